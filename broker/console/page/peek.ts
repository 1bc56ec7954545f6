import type { Preview, PreviewedMessage } from './answers.ts';
import { messageOf, read, Refusal } from './api.ts';
import { type Child, html, onSubmit, update } from './dom.ts';
import { bytes, count, payloadText, time } from './format.ts';
import type { Place } from './place.ts';
import { note, terms } from './widgets.ts';

const timeIfAny = (atMs: number | undefined): string | undefined => (atMs ? time(atMs) : undefined);

function messageView({ key, properties, eventTime, sizeBytes, payloadBase64 }: PreviewedMessage): Child {
  const data = Uint8Array.from(atob(payloadBase64), (character) => character.charCodeAt(0));
  const cut = data.length < sizeBytes;
  return html(
    'article',
    {},
    terms('facts', [
      ['Key', key],
      ['Size', `${bytes(sizeBytes)}${cut ? `, of which ${bytes(data.length)} are shown` : ''}`],
      ['Event time', timeIfAny(eventTime)],
      ...properties.slice(0, 100).map((each) => [each.key, each.value] as const),
    ]),
    html('pre', {}, payloadText(data, cut)),
  );
}

function entryView(entry: Preview): Child {
  const { messageCount, messages, chunk } = entry;
  const facts = terms('facts', [
    ['Entry', entry.id],
    ['Published', time(entry.publishTime)],
    ['Producer', entry.producerName],
    ['From cluster', entry.replicatedFrom],
    ['Due', timeIfAny(entry.deliverAtTime)],
    ['Batch', messageCount > 1 && `${count(messageCount)} messages, ${messages.length} shown`],
    ['Chunk', chunk && `${chunk.index + 1} of ${chunk.count}`],
    ['Encrypted', entry.encrypted && 'yes'],
  ]);
  return [html('article', {}, facts), messages.map(messageView)];
}

/** Shows one entry when it is asked to: of the subscription's backlog, or else from the topic's end. */
export function peekPanel(place: Place, partitions: number): HTMLElement {
  const isBacklog = place.subscription !== undefined;
  const position = html('input', { type: 'number', value: 1, min: 1, max: 2 ** 31 - 1, required: '' });
  const partition = html('input', { type: 'number', value: 0, min: 0, max: partitions - 1, required: '' });
  const result = html('div', { 'aria-live': 'polite' }, note('Peeking acknowledges nothing.'));
  const form = html(
    'form',
    { class: 'head' },
    html('h2', {}, 'Peek'),
    partitions > 0 && html('label', {}, 'Partition ', partition),
    html('label', {}, isBacklog ? 'Entry of the backlog ' : 'Entry from the newest ', position),
    html('button', {}, 'Peek'),
  );

  let asked = 0;
  const peek = async (): Promise<void> => {
    const turn = ++asked;
    const topic = partitions > 0 ? `${place.topic}-partition-${partition.valueAsNumber}` : place.topic;
    const view = await read<Preview>({ ...place, topic }, 'preview', {
      position: String(position.valueAsNumber),
    }).then(entryView, (error) =>
      note(error instanceof Refusal && error.status === 404 ? 'There is no entry there.' : messageOf(error)),
    );
    if (turn === asked) update(result, view);
  };
  onSubmit(form, () => void peek());
  return html('section', { 'aria-label': 'Peek' }, form, result);
}
