import { readUint32 } from '../../platform/bytes.ts';
import { GemingaError } from '../../platform/errors.ts';
import { type Int64, lowHalf } from '../int64.ts';
import { FieldReader, lengthTag, varintTag } from '../varint.ts';
import { metadataStart } from './entry.ts';
import { murmur3 } from './key-hash.ts';
import { sourcePositionKey, unverifiedPosition } from './replication.ts';

const tags = {
  producerName: lengthTag(1),
  sequenceId: varintTag(2),
  publishTime: varintTag(3),
  property: lengthTag(4),
  replicatedFrom: lengthTag(5),
  partitionKey: lengthTag(6),
  numMessagesInBatch: varintTag(11),
  encryptionKeys: lengthTag(13),
  partitionKeyIsBase64: varintTag(17),
  orderingKey: lengthTag(18),
  deliverAtTime: varintTag(19),
  markerType: varintTag(20),
  highestSequenceId: varintTag(24),
  uuid: lengthTag(26),
  numChunks: varintTag(27),
  chunkId: varintTag(29),
};

/** That property as it is encoded: a tag and a length stand before its key, and before its value. */
const sourcePosition = new RegExp(
  `^..${sourcePositionKey}..(?:(\\d{1,15}):(\\d{1,15})(@[0-9a-f]{32})?|${unverifiedPosition})$`,
  's',
);

/** Where a replicated entry was first stored. */
export interface EntrySource {
  /** With `@` and the claimant, if it is not a trusted replicator that says so. */
  readonly cluster: string;
  readonly ledgerId: number;
  readonly entryId: number;
}

/** The few fields of an entry's metadata that a broker acts on, read in place. One summary serves many entries. */
export class EntrySummary {
  messageCount = 1;
  isBatch = false;
  isEncrypted = false;
  sequenceId: Int64 = 0;
  highestSequenceId: Int64 = 0;
  publishTimeMs = 0;
  /** 0 for a message that is not delayed. */
  deliverAtMs = 0;
  /** Above 1 for a piece of a chunked message. */
  chunkCount = 0;
  chunkId = 0;
  /** Set on what one broker says to another. */
  markerType = 0;
  readonly #fields = new FieldReader();
  #metadataAt = 0;
  // Where each length-prefixed field stands, or 0.
  #producerNameAt = 0;
  #partitionKeyAt = 0;
  #orderingKeyAt = 0;
  #uuidAt = 0;
  #replicatedFromAt = 0;
  #keyIsBase64 = false;

  /** Throws `MalformedFrame`. */
  read(buffer: Buffer, start = 0, end = buffer.length): this {
    const at = metadataStart(buffer, start, end);
    const fields = this.#fields;
    fields.reset(buffer, at, at + readUint32(buffer, at - 4));
    this.messageCount = 1;
    this.isBatch = this.isEncrypted = this.#keyIsBase64 = false;
    this.sequenceId = this.highestSequenceId = this.publishTimeMs = this.deliverAtMs = 0;
    this.chunkCount = this.chunkId = this.markerType = this.#replicatedFromAt = 0;
    this.#metadataAt = at;
    this.#producerNameAt = this.#partitionKeyAt = this.#orderingKeyAt = this.#uuidAt = 0;
    while (fields.at < fields.end) this.#readField(fields, fields.int32());
    if (this.#producerNameAt === 0 || this.messageCount < 1) {
      throw new GemingaError(
        'MalformedFrame',
        "A message's metadata has no producer name, or counts no message",
      );
    }
    return this;
  }

  /** False for every chunk but the last. */
  get endsMessage(): boolean {
    return this.chunkId >= this.chunkCount - 1;
  }

  /** The sequence id of the entry's last message. */
  get lastSequenceId(): Int64 {
    return this.highestSequenceId > 0 && this.highestSequenceId > this.sequenceId
      ? this.highestSequenceId
      : this.sequenceId;
  }

  /** Whether it came from another cluster. */
  get isReplicated(): boolean {
    return this.#replicatedFromAt !== 0;
  }

  /**
   * Nothing for an entry of this cluster, or from a broker that does not tell. Brokers add their property after
   * those of the producer, so the last one counts.
   */
  source(): EntrySource | typeof unverifiedPosition | undefined {
    if (!this.isReplicated) return undefined;
    const fields = this.#fields;
    let last: RegExpExecArray | undefined;
    for (fields.at = this.#metadataAt; fields.at < fields.end;) {
      const tag = fields.int32();
      if (tag !== tags.property) {
        fields.skip(tag);
        continue;
      }
      const end = fields.valueEnd();
      const property = fields.bytes.toString('latin1', fields.at, Math.min(end, fields.at + 100));
      fields.at = end;
      last = sourcePosition.exec(property) ?? last;
    }
    if (last === undefined) return undefined;
    if (last[1] === undefined) return unverifiedPosition;
    return {
      cluster: this.#text(this.#replicatedFromAt) + (last[3] ?? ''),
      ledgerId: Number(last[1]),
      entryId: Number(last[2]),
    };
  }

  producerName(): string {
    return this.#text(this.#producerNameAt);
  }

  /** The same for all chunks of one message. */
  chunkedMessageId(): string {
    return this.#uuidAt === 0 ? `${this.producerName()}-${this.sequenceId}` : this.#text(this.#uuidAt);
  }

  /** The hash of the ordering key, else of the key. Messages with neither are spread by producer and sequence id. */
  keyHash(): number {
    if (this.#orderingKeyAt !== 0) return this.#hash(this.#orderingKeyAt);
    if (this.#partitionKeyAt === 0) {
      return (this.#hash(this.#producerNameAt) + Math.imul(lowHalf(this.sequenceId), 0x9e3779b1)) >>> 0;
    }
    if (!this.#keyIsBase64) return this.#hash(this.#partitionKeyAt);
    return murmur3(Buffer.from(this.#text(this.#partitionKeyAt), 'base64'));
  }

  #readField(fields: FieldReader, tag: number): void {
    if ((tag & 7) === 2) {
      if (tag === tags.producerName) this.#producerNameAt = fields.at;
      else if (tag === tags.partitionKey) this.#partitionKeyAt = fields.at;
      else if (tag === tags.orderingKey) this.#orderingKeyAt = fields.at;
      else if (tag === tags.replicatedFrom) this.#replicatedFromAt = fields.at;
      else if (tag === tags.uuid) this.#uuidAt = fields.at;
      else if (tag === tags.encryptionKeys) this.isEncrypted = true;
      fields.at = fields.valueEnd();
    } else if (tag === tags.sequenceId) this.sequenceId = fields.int64();
    else if (tag === tags.publishTime) this.publishTimeMs = Number(fields.int64());
    else if (tag === tags.numMessagesInBatch) {
      this.messageCount = fields.int32();
      this.isBatch = true;
    } else if (tag === tags.highestSequenceId) this.highestSequenceId = fields.int64();
    else if (tag === tags.deliverAtTime) this.deliverAtMs = Number(fields.int64());
    else if (tag === tags.partitionKeyIsBase64) this.#keyIsBase64 = fields.int32() !== 0;
    else if (tag === tags.numChunks) this.chunkCount = fields.int32();
    else if (tag === tags.chunkId) this.chunkId = fields.int32();
    else if (tag === tags.markerType) this.markerType = fields.int32();
    else fields.skip(tag);
  }

  #hash(at: number): number {
    const fields = this.#fields;
    fields.at = at;
    const end = fields.valueEnd();
    return murmur3(fields.bytes, fields.at, end);
  }

  #text(at: number): string {
    const fields = this.#fields;
    fields.at = at;
    const end = fields.valueEnd();
    return fields.bytes.toString('utf8', fields.at, end);
  }
}
