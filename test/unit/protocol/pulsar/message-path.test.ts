import fc from 'fast-check';
import { FrameWriter } from '../../../../broker/protocol/frame-writer.ts';
import { CommandReader, encodeCommand } from '../../../../broker/protocol/pulsar/commands.ts';
import {
  AckCommand,
  SendCommand,
  writeMessage,
  writeSendReceipt,
} from '../../../../broker/protocol/pulsar/message-path.ts';
import { anyBytes, anyInt64, hex, withCode } from '../../../support/protocol/arbitraries.ts';
import { RecordingConnection } from '../../../support/protocol/recording-connection.ts';
import { seededRuns } from '../../../support/seed.ts';
import { SimulatedClock } from '../../../support/simulation/simulated-clock.ts';

const maybe = <T>(value: fc.Arbitrary<T>) => fc.option(value, { nil: undefined, freq: 2 });
const position = {
  ledgerId: fc.oneof(fc.constant(-1), fc.maxSafeNat()),
  entryId: fc.oneof(fc.constant(-1), fc.maxSafeNat()),
};
const ackSet = maybe(fc.array(anyInt64, { minLength: 1, maxLength: 20 }));
// As in the broker, one of each serves all commands, so nothing of an earlier one may stay.
const [reader, send, ack] = [new CommandReader(), new SendCommand(), new AckCommand()];

function opened(frame: Buffer) {
  expect(frame.readUInt32BE(0)).toBe(frame.length - 4);
  reader.open(frame, 4, frame.length);
  return reader;
}

function written(write: (writer: FrameWriter) => void) {
  const connection = new RecordingConnection();
  const writer = new FrameWriter(connection, new SimulatedClock());
  write(writer);
  writer.flush();
  return connection.bytes;
}

function idsOf(frame: Buffer) {
  const { fields } = opened(frame);
  const ids = [];
  for (ack.read(fields); ack.nextId(fields);)
    ids.push({ ledgerId: ack.ledgerId, entryId: ack.entryId, ackSet: ack.ackSet });
  return ids;
}

test('a send is read in place as its schema reads it', () => {
  const body = fc.record({
    producerId: anyInt64,
    sequenceId: anyInt64,
    highestSequenceId: maybe(anyInt64),
    numMessages: maybe(fc.nat()),
    transactionLeastBits: maybe(anyInt64),
    transactionMostBits: maybe(anyInt64),
    messageId: maybe(fc.record(position)),
  });
  const property = fc.property(body, anyBytes(20), (sent, entry) => {
    const frame = Buffer.concat([encodeCommand('send', sent, entry.length), entry]);
    send.read(opened(frame).fields);
    expect(frame.subarray(reader.entryStart)).toEqual(entry);
    expect({ ...send }).toEqual({
      producerId: sent.producerId,
      sequenceId: sent.sequenceId,
      highestSequenceId: sent.highestSequenceId ?? -1,
      transactionLeastBits: sent.transactionLeastBits ?? 0,
      transactionMostBits: sent.transactionMostBits ?? 0,
      inTransaction: Boolean(sent.transactionLeastBits || sent.transactionMostBits),
    });
  });
  fc.assert(property, seededRuns('sends'));
});

test('an acknowledgement is read in place as its schema reads it', () => {
  const body = fc.record({
    consumerId: anyInt64,
    ackType: fc.constantFrom('Individual' as const, 'Cumulative' as const),
    messageIds: fc.array(
      fc.record({ ledgerId: anyInt64, entryId: anyInt64, partition: maybe(fc.integer()), ackSet }),
    ),
    transactionMostBits: maybe(anyInt64),
    requestId: maybe(anyInt64),
  });
  const property = fc.property(body, (sent) => {
    expect(idsOf(encodeCommand('ack', sent))).toEqual(
      sent.messageIds.map((id) => ({ ...id, partition: undefined })),
    );
    expect(ack).toMatchObject({
      consumerId: sent.consumerId,
      cumulative: sent.ackType === 'Cumulative',
      inTransaction: Boolean(sent.transactionMostBits),
      requestId: sent.requestId,
    });
  });
  fc.assert(property, seededRuns('acknowledgements'));
});

test('an ack set may come packed', () => {
  const frame = hex('00000017 00000013 080a 520f 0801 1000 1a09 0807 1008 2a03 05ac02');
  expect(idsOf(frame)).toEqual([{ ledgerId: 7, entryId: 8, ackSet: [5, 300] }]);
});

test('a receipt is written in place as its schema writes it', () => {
  const property = fc.property(
    anyInt64,
    anyInt64,
    anyInt64,
    fc.record(position),
    (producerId, sequenceId, highest, messageId) => {
      const frame = written((writer) =>
        writeSendReceipt(writer, producerId, sequenceId, highest, messageId.ledgerId, messageId.entryId),
      );
      const highestSequenceId = highest === -1 ? undefined : highest;
      expect(frame).toEqual(
        encodeCommand('sendReceipt', { producerId, sequenceId, messageId, highestSequenceId }),
      );
    },
  );
  fc.assert(property, seededRuns('receipts'));
});

test('a delivery is written in place as its schema reads it, with the entry unchanged', () => {
  const delivery = fc.record({ ...position, redeliveryCount: fc.nat(), ackSet, entry: anyBytes(100) });
  const partitions = fc.oneof(fc.constant(-1), fc.nat());
  const property = fc.property(
    anyInt64,
    partitions,
    maybe(anyInt64),
    delivery,
    (consumerId, partition, consumerEpoch, given) => {
      const { ledgerId, entryId, entry } = given;
      const place = { buffer: Buffer.concat([hex('ff'), entry, hex('ff')]), start: 1, end: 1 + entry.length };
      const frame = written((writer) =>
        writeMessage(writer, consumerId, partition, consumerEpoch, { ...given, ...place }),
      );
      const command = opened(frame).decode();
      if (command.type !== 'message') throw new Error(`It is a ${command.type}`);
      const { messageId, ...rest } = command.body;
      expect({ partition: -1, ...messageId }).toEqual({ ledgerId, entryId, partition });
      expect({ redeliveryCount: 0, ...rest }).toEqual({
        consumerId,
        consumerEpoch,
        ackSet: given.ackSet,
        redeliveryCount: given.redeliveryCount,
      });
      expect(frame.subarray(reader.entryStart)).toEqual(entry);
    },
  );
  fc.assert(property, seededRuns('deliveries'));
});

test("a command's body may come before its type, or be left out when it is empty", () => {
  expect(opened(hex('0000000c 00000008 5a04 0801 1005 080b')).decode()).toEqual({
    type: 'flow',
    body: { consumerId: 1, permits: 5 },
  });
  expect(opened(hex('00000006 00000002 0812')).decode()).toEqual({ type: 'ping', body: {} });
});

test.each([
  ['no room for its size', '00000002 0000', 'larger than its frame'],
  ['a size beyond the frame', '00000006 00000003 0812', 'larger than its frame'],
  ['no type', '00000004 00000000', 'no type'],
  ["another type's body", '0000000c 00000008 080b 6204 0801 1005', 'consumerId is missing'],
])('a command with %s is malformed', (_title, frame, cause) => {
  expect(() => opened(hex(frame)).decode()).toThrow(withCode('MalformedFrame', cause));
});

test('a send without a sequence id, and an acknowledgement without a consumer, are malformed', () => {
  expect(() => send.read(opened(hex('0000000a 00000006 0806 3202 0801')).fields)).toThrow(
    withCode('MalformedFrame'),
  );
  expect(() => idsOf(hex('0000000a 00000006 080a 5202 1000'))).toThrow(withCode('MalformedFrame'));
});
