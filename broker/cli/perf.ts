import { type Command, InvalidArgumentError } from 'commander';
import { accessModes, subscriptionTypes } from '../client/options.ts';
import {
  addSessionFlags,
  choice,
  count,
  defaultServiceUrl,
  defaultWebServiceUrl,
  list,
  rate,
  refuseFlags,
  topicHelp,
  withShortFlag,
} from './client-flags.ts';
import type { ConsumeFlags } from './perf/consume.ts';
import type { ProduceFlags } from './perf/produce.ts';

const mostSeconds = 2_000_000;
const mostMessageBytes = 2 ** 30;

function seconds(text: string): number {
  if (/^\d*\.?\d+$/.test(text) && Number(text) <= mostSeconds) return Number(text);
  throw new InvalidArgumentError(`Expected a number from 0 to ${mostSeconds}.`);
}

/** Its names as `-short --long <value>`, what it does, and how its value is read, with the default. */
type Flag = readonly [names: string, description: string, read?: (text: string) => unknown, usual?: unknown];

function addFlags(command: Command, flags: readonly Flag[]): void {
  for (const [names, description, read, usual] of flags) {
    const [, short, long] = /^(?:(-\w+) )?(.+)$/.exec(names)!;
    const option = withShortFlag(short ?? long!, long!, description).default(usual);
    command.addOption(read ? option.argParser(read) : option);
  }
}

function addChoice(command: Command, names: string, description: string, choices: readonly string[]): void {
  const [short, ...long] = names.split(' ');
  const option = choice(long.join(' '), description, choices);
  command.addOption(Object.assign(option, { short, flags: `${short}, ${option.flags}` }));
}

function subcommand(perf: Command, name: string, description: string): Command {
  const command = perf.command(name).description(description).argument('<topics...>', topicHelp);
  addFlags(command, [
    ['-u --service-url <url>', `default: brokerServiceUrl of client.conf, or ${defaultServiceUrl}`],
    ['-t --num-topics <n>', 'with one name, use so many topics: NAME-0, NAME-1…', count(1)],
    ['-m --num-messages <n>', 'stop after so many in all; 0 is no limit', count(0, 2 ** 52), 0],
    ['-time --test-duration <seconds>', 'stop after so long; 0 is no limit', seconds, 0],
    ['-c --max-connections <n>', 'connections to each broker', count(1, 1000), 1],
    ['-i --stats-interval-seconds <seconds>', 'how often to show progress; 0 is never', seconds, 5],
    ['--json', 'print the summary as JSON'],
  ]);
  addSessionFlags(command).option('--trust-cert-file <file>', "pulsar-perf's name for --tls-trust-cert-path");
  refuseFlags(command, {
    '-abort': '--abort',
    '-bw': '--busy-wait',
    '-cf': '--conf-file',
    '-ioThreads': '--num-io-threads',
    '-lt': '--num-listener-threads',
    '-ml': '--memory-limit',
    '-mlr': '--max-lookup-request',
    '-nmt': '--numMessage-perTransaction',
    '-tto': '--txn-timeout',
    '-txn': '--txn-enable',
    '--histogram-file': '--histogram-file',
  });
  return command;
}

function registerProduce(perf: Command): void {
  const command = subcommand(perf, 'produce', 'publish at a rate, and measure how long receipts take');
  addFlags(command, [
    ['-r --rate <n>', 'messages a second over all topics; 0 is no limit', rate, 100],
    ['-s --size <bytes>', 'the size of a message', count(0, mostMessageBytes), 1024],
    ['-f --payload-file <file>', 'send the pieces of this file, chosen at random'],
    ['-e --payload-delimiter <text>', 'what splits that file (default: a line break)'],
    ['-n --num-producers <n>', 'producers for each topic', count(1), 1],
    ['-pn --producer-name <name>', 'the producers are NAME-0, NAME-1…'],
    ['--separator <text>', 'what stands between a name and its number', String, '-'],
    ['-np --partitions <n>', 'first create the topics, with so many partitions', count(0), 0],
    ['-au --admin-url <url>', `for that; default: webServiceUrl of client.conf, or ${defaultWebServiceUrl}`],
    ['-o --max-outstanding <n>', "a producer's messages without a receipt; 0 is 10,000", count(0), 0],
    ['-b --batch-time-window <ms>', 'how long a batch waits to fill; 0 turns batching off', seconds, 1],
    ['-bm --batch-max-messages <n>', 'the most messages in a batch', count(1), 1000],
    ['-bb --batch-max-bytes <bytes>', 'the most bytes in a batch', count(1), 4 * 2 ** 20],
    ['-db --disable-batching', 'store each message as its own entry'],
    ['-ch --chunking', "cut a message that is above the broker's limit into chunks"],
    ['-d --delay <seconds>', 'have each message delivered so much later', seconds, 0],
    ['-set --set-event-time', 'give each message an event time'],
    ['-k --encryption-key-name <name>', 'encrypt for the key of this name'],
    ['-v --encryption-key-value-file <file>', 'that public key'],
    ['--send-timeout <seconds>', 'fail a message that has no receipt by then; 0 is never', seconds, 0],
    ['-ef --exit-on-failure', 'stop at the first message that fails'],
    ['--warmup-time <seconds>', 'leave this first part out of the latencies', seconds, 1],
  ]);
  addChoice(command, '-z --compression <type>', 'of each entry', ['None', 'LZ4', 'ZLib', 'ZStd', 'Snappy']);
  addChoice(command, '-mk --message-key-generation-mode <mode>', 'keys', ['none', 'autoIncrement', 'random']);
  addChoice(command, '-am --access-mode <mode>', 'whether other producers may publish too', accessModes);
  refuseFlags(command, {
    '-dr': '--delay-range',
    '-fc': '--format-class',
    '-fp': '--format-payload',
    '-p': '--max-outstanding-across-partitions',
    '-threads': '--num-test-threads',
  });
  command.action(async (topics: string[], flags: ProduceFlags) => {
    const { produce } = await import('./perf/produce.ts');
    await produce(topics, flags);
  });
}

function registerConsume(perf: Command): void {
  const command = subcommand(perf, 'consume', 'consume, and measure how long messages took to arrive');
  addFlags(command, [
    ['-ss --subscriptions <names>', 'with commas between (default: sub)', list],
    ['-ns --num-subscriptions <n>', 'with one name, use so many: NAME-0, NAME-1…', count(1)],
    ['-n --num-consumers <n>', 'consumers for each subscription', count(1), 1],
    ['-r --rate <n>', 'messages a second over all consumers; 0 is no limit', rate, 0],
    ['-q --receiver-queue-size <n>', 'messages to fetch ahead, for each partition', count(1), 1000],
    ['--acks-delay-millis <ms>', 'how long acknowledgements gather', count(0), 100],
    ['--batch-index-ack', 'acknowledge within batches, as is done in any case'],
    ['-rs --replicated', "keep the subscriptions' positions in step across clusters"],
    ['-v --encryption-key-value-file <file>', 'the private key'],
    ['--warmup-time <seconds>', 'leave so long after the first message out of the latencies', seconds, 0],
  ]);
  addChoice(command, '-st --subscription-type <type>', 'how consumers share one', subscriptionTypes);
  addChoice(command, '-sp --subscription-position <end>', 'where a new one starts', ['Latest', 'Earliest']);
  refuseFlags(command, {
    '-ac': '--auto_ack_chunk_q_full',
    '-aq': '--auto-scaled-receiver-queue-size',
    '-e': '--expire_time_incomplete_chunked_messages',
    '-mc': '--max_chunked_msg',
    '-ntxn': '--ntxn',
    '-p': '--receiver-queue-size-across-partitions',
    '-pm': '--pool-messages',
    '-s': '--subscriber-name',
  });
  command.action(async (topics: string[], flags: ConsumeFlags) => {
    const { consume } = await import('./perf/consume.ts');
    await consume(topics, flags);
  });
}

export function registerPerf(program: Command): void {
  const perf = program
    .command('perf')
    .description('measure throughput and latency, with the flags of pulsar-perf');
  registerProduce(perf);
  registerConsume(perf);
}
