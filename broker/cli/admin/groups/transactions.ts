import { pathOf } from '../../../client/admin/admin-client.ts';
import { command } from '../command.ts';
import { count, duration, integer, kind, mistake, required, text } from '../flags.ts';
import { readTopic, type TopicPath } from '../names.ts';

const id = {
  most: required(
    integer('-m --most-sig-bits', "the transaction's coordinator, which is the first half of its id"),
  ),
  least: required(integer('-l --least-sig-bits', 'the second half of its id')),
};
const topic = required(kind('topic', readTopic)('-t --topic', 'the topic or partition'));
const subscription = required(text('-s --sub-name --subscription-name', 'the name of the subscription'));
const coordinatorId = integer('-c --coordinator-id', 'only this coordinator');

const idExample = '-m 3 -l 17';
const topicExample = '-t my-tenant/my-ns/my-topic';
const subscriptionExample = `${topicExample} -s my-sub`;

const at = (...segments: (string | number)[]): `/${string}` => `/admin/v4/transactions${pathOf(segments)}`;

function below([domain, tenant, namespace, name]: TopicPath, ...segments: (string | number)[]): `/${string}` {
  if (domain !== 'persistent') mistake('A non-persistent topic has no transactions.');
  return `/admin/v4${pathOf(['tenants', tenant, 'namespaces', namespace, 'topics', name, ...segments])}`;
}

export const transactionCommands = [
  command('coordinators-list', 'list the coordinators and their brokers', {}, (_, { admin }) =>
    admin.get(at('coordinators')),
  ),
  command('coordinator-stats', 'get the figures of the coordinators', { coordinatorId }, (query, { admin }) =>
    admin.get(at('coordinators', 'stats'), { query }),
  ),
  command(
    'scale-transactionCoordinators',
    'raise the number of coordinators',
    { replicas: required(count('-r --replicas', 'how many there are to be')) },
    ({ replicas }, { admin }) => admin.post(at('coordinators', 'count'), { body: replicas }),
    '-r 32',
  ),
  command(
    'transaction-metadata',
    'get a transaction that has not finished',
    id,
    ({ most, least }, { admin }) => admin.get(at(most, least)),
    idExample,
  ),
  command(
    'slow-transactions',
    'get the transactions that have been open for some time',
    { seconds: required(duration('-t --time', 'for at least this long, such as 30s or 5m')), coordinatorId },
    ({ seconds, coordinatorId }, { admin }) =>
      admin.get(at('slow', Math.round(seconds * 1000)), { query: { coordinatorId } }),
    '-t 30s',
  ),
  command(
    'abort-transaction',
    'abort an open transaction',
    id,
    ({ most, least }, { admin }) => admin.post(at(most, least, 'abort')),
    idExample,
  ),
  command(
    'transaction-buffer-stats',
    'get how far a topic can be read, and how many transactions hold it up',
    { topic },
    ({ topic }, { admin }) => admin.get(below(topic, 'transactions')),
    topicExample,
  ),
  command(
    'transaction-in-buffer-stats',
    "get where a transaction's messages begin on a topic",
    { topic, ...id },
    ({ topic, most, least }, { admin }) => admin.get(below(topic, 'transactions', most, least)),
    `${topicExample} ${idExample}`,
  ),
  command(
    'pending-ack-stats',
    'get how many transactions have acknowledged on a subscription',
    { topic, subscription },
    ({ topic, subscription }, { admin }) =>
      admin.get(below(topic, 'subscriptions', subscription, 'transactions')),
    subscriptionExample,
  ),
  command(
    'transaction-in-pending-ack-stats',
    'get how far a transaction has acknowledged cumulatively',
    { topic, subscription, ...id },
    ({ topic, subscription, most, least }, { admin }) =>
      admin.get(below(topic, 'subscriptions', subscription, 'transactions', most, least)),
    `${subscriptionExample} ${idExample}`,
  ),
  command(
    'position-stats-in-pending-ack',
    'tell whether a transaction has acknowledged a message',
    {
      topic,
      subscription,
      ledgerId: required(integer('-l --ledger-id', "the message's ledger")),
      entryId: required(integer('-e --entry-id', 'its entry')),
      batchIndex: integer('-b --batch-index', 'its place in a batch'),
    },
    ({ topic, subscription, ledgerId, entryId, batchIndex }, { admin }) =>
      admin.get(below(topic, 'subscriptions', subscription, 'pending-acks', ledgerId, entryId), {
        query: { batchIndex },
      }),
    `${subscriptionExample} -l 12 -e 0`,
  ),
];
