import type { Command } from 'commander';
import { subscriptionTypes } from '../client/options.ts';
import {
  addSessionFlags,
  choice,
  count,
  defaultServiceUrl,
  list,
  properties,
  rate,
  refuseFlags,
  repeatable,
  topicHelp,
  withShortFlag,
} from './client-flags.ts';
import type { ConsumeFlags } from './client-consume.ts';
import type { ProduceFlags } from './client-produce.ts';
import type { SessionFlags } from './client-session.ts';

const exitCodes = `
Exit codes:
  0    done
  1    a mistake in the command, or a refusal by the broker
  2    the broker could not be reached or did not answer: trying again may help
  3    a message could not be opened, and was left unacknowledged
  130  interrupted before the work was done`;

const produceExamples = `
Examples:
  geminga client produce orders -m hello
  geminga client produce orders -m one,two,three -k customer-7 -p source=shell
  geminga client produce orders -m '{"a":1,"b":2}' -s ''
  geminga client produce orders -f order.json -n 1000 -r 50
${exitCodes}`;

const consumeExamples = `
Examples:
  geminga client consume orders -s audit -p Earliest
  geminga client consume orders -s workers -t Shared -n 0
  geminga client consume orders -s look -m NonDurable -p Earliest -n 10 --hex
${exitCodes}`;

function registerProduce(client: Command): void {
  const command = client
    .command('produce')
    .description('send messages to a topic')
    .argument('<topic>', topicHelp)
    .option('-m, --messages <text>', 'messages, split at the separator (repeatable)', repeatable)
    .option('-f, --files <paths>', 'files to send as one message each, with commas between', list)
    .option('-s, --separator <text>', "what splits --messages; '' splits nothing", ',')
    .option('-n, --num-produce <n>', 'how many times to send them all', count(1), 1)
    .option('-r, --rate <n>', 'messages a second; 0 is no limit', rate, 0)
    .option('-k, --key <key>', 'the key of every message')
    .option('-p, --properties <pairs>', 'properties of every message, as k1=v1,k2=v2', properties)
    .addOption(withShortFlag('-db', '--disable-batching', 'store each message as its own entry'))
    .option('-c, --chunking', "cut a message that is above the broker's limit into chunks")
    .addOption(withShortFlag('-dr', '--disable-replication', 'keep the messages in this cluster'))
    .addOption(withShortFlag('-ekn', '--encryption-key-name <name>', 'encrypt for the key of this name'))
    .addOption(
      withShortFlag('-ekv', '--encryption-key-value <uri>', 'that public key: file:PATH or a data: URL'),
    )
    .addHelpText('after', produceExamples)
    .action(async (topic: string) => {
      const { produce } = await import('./client-produce.ts');
      await produce(topic, command.optsWithGlobals<ProduceFlags & SessionFlags>());
    });
  refuseFlags(command, {
    '-ks': '--key-schema',
    '-kvet': '--key-value-encoding-type',
    '-kvk': '--key-value-key',
    '-kvkf': '--key-value-key-file',
    '-vs': '--value-schema',
  });
}

function registerConsume(client: Command): void {
  const command = client
    .command('consume')
    .description('print and acknowledge the messages of a topic')
    .argument('<topic>', topicHelp)
    .requiredOption('-s, --subscription-name <name>', 'the subscription, which is created if need be')
    .addOption(choice('-t, --subscription-type <type>', 'how consumers share it', subscriptionTypes))
    .addOption(choice('-p, --subscription-position <end>', 'where a new one starts', ['Latest', 'Earliest']))
    .addOption(choice('-m, --subscription-mode <mode>', 'whether it is kept', ['Durable', 'NonDurable']))
    .option('-n, --num-messages <n>', 'how many to consume; 0 is until interrupted', count(0), 1)
    .option('-r, --rate <n>', 'messages a second; 0 is no limit', rate, 0)
    .option('-q, --queue-size <n>', 'messages to fetch ahead; 0 chooses by itself', count(0), 0)
    .option('--hex', 'print the content as a hex dump')
    .option('--hide-content', 'print only a count')
    .addOption(withShortFlag('-mp', '--print-metadata', "also print each message's id, origin and times"))
    .option('--regex', 'take the topic as a pattern for the topics of one namespace')
    .addOption(
      withShortFlag('-rs', '--replicated', "keep the subscription's position in step across clusters"),
    )
    .addOption(
      withShortFlag('-ekv', '--encryption-key-value <uri>', 'the private key: file:PATH or a data: URL'),
    )
    .addHelpText('after', consumeExamples)
    .action(async (topic: string) => {
      const { consume } = await import('./client-consume.ts');
      await consume(topic, command.optsWithGlobals<ConsumeFlags & SessionFlags>());
    });
  refuseFlags(command, {
    '-ac': '--auto_ack_chunk_q_full',
    '-ca': '--crypto-failure-action',
    '-etp': '--end-timestamp',
    '-mc': '--max_chunked_msg',
    '-pm': '--pool-messages',
    '-st': '--schema-type',
    '-stp': '--start-timestamp',
  });
}

export function registerClient(program: Command): void {
  const client = program
    .command('client')
    .description('produce and consume messages, with the flags of pulsar-client')
    .option(
      '--url <url>',
      `several hosts take commas (default: brokerServiceUrl of client.conf, or ${defaultServiceUrl})`,
    )
    .enablePositionalOptions(false)
    .configureHelp({ showGlobalOptions: true });
  addSessionFlags(client);
  registerProduce(client);
  registerConsume(client);
}
