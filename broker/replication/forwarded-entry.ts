import { readUint32 } from '../platform/bytes.ts';
import { encodeEntryWith, metadataStart } from '../protocol/pulsar/entry.ts';
import type { Delivery } from '../protocol/pulsar/message-path.ts';
import { sourcePositionKey } from '../protocol/pulsar/replication.ts';
import { keyValue } from '../protocol/pulsar/structures.ts';
import { bytes, message, optional, repeated, string } from '../protocol/protobuf.ts';
import { FieldReader, lengthTag, varintTag } from '../protocol/varint.ts';

const tags = { property: lengthTag(4), replicateTo: lengthTag(7), schemaVersion: lengthTag(16) };
/** Its transaction has committed, and the id would name another one over there. */
const transactionTags = [varintTag(22), varintTag(23)];

const addedMetadata = message('MessageMetadata', {
  properties: repeated(4, keyValue),
  replicatedFrom: optional(5, string),
  schemaVersion: optional(16, bytes),
});

/** How a property with that key begins. */
const positionProperty = keyValue.encode({ key: sourcePositionKey, value: '' }).subarray(0, -1);

const fields = new FieldReader();

/** A stored entry on its way to another cluster. Its payload, and all metadata that is not named here, stay as they are. */
export class ForwardedEntry {
  /** The clusters that its producer limited it to, if any. */
  readonly replicateTo: string[] = [];
  /** In this cluster's registry. */
  readonly schemaVersion: number | undefined;
  readonly #kept: Buffer[] = [];
  readonly #payload: Buffer;
  readonly #position: string;

  constructor({ buffer, start, end, ledgerId, entryId }: Delivery) {
    let keptFrom = metadataStart(buffer, start, end);
    fields.reset(buffer, keptFrom, keptFrom + readUint32(buffer, keptFrom - 4));
    while (fields.at < fields.end) {
      const fieldStart = fields.at;
      const tag = fields.int32();
      if (tag !== tags.property && tag !== tags.replicateTo && tag !== tags.schemaVersion) {
        fields.skip(tag);
        if (!transactionTags.includes(tag)) continue;
        this.#kept.push(buffer.subarray(keptFrom, fieldStart));
        keptFrom = fields.at;
        continue;
      }
      const valueEnd = fields.valueEnd();
      const value = buffer.subarray(fields.at, valueEnd);
      fields.at = valueEnd;
      if (tag === tags.replicateTo) this.replicateTo.push(value.toString());
      const isVersion = tag === tags.schemaVersion && value.length === 8;
      if (isVersion) this.schemaVersion = Number(value.readBigInt64BE());
      // An application that passes on a replicated message with its properties passes on that position too.
      const isPosition =
        tag === tags.property && positionProperty.equals(value.subarray(0, positionProperty.length));
      if (!isVersion && !isPosition) continue;
      this.#kept.push(buffer.subarray(keptFrom, fieldStart));
      keptFrom = valueEnd;
    }
    this.#kept.push(buffer.subarray(keptFrom, fields.end));
    this.#payload = buffer.subarray(fields.end, end);
    this.#position = `${ledgerId}:${entryId}`;
  }

  /** `schemaVersion` is what the other cluster calls its schema. */
  encode(replicatedFrom: string, schemaVersion: Buffer | undefined): Buffer {
    const properties = [{ key: sourcePositionKey, value: this.#position }];
    const added = addedMetadata.encode({ properties, replicatedFrom, schemaVersion });
    return encodeEntryWith(Buffer.concat([...this.#kept, added]), this.#payload);
  }
}
