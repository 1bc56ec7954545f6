// What deduplication stores in the state journal.

import {
  int32,
  int64,
  message,
  optional,
  quantity,
  repeated,
  required,
  string,
  type ValueOf,
} from '../protocol/protobuf.ts';

/** Deduplication's part of the state journal. Cursors have those from 1 on. */
export const deduplicationPart = 0;

/** The newest chunk of a message whose last chunk is yet to come. */
const openChunk = message('OpenChunk', {
  sequenceId: required(1, int64),
  /** A producer that starts anew gives another message the same sequence id, but not the same time. */
  publishTimeMs: required(2, int64),
  chunkId: required(3, int32),
});
export type OpenChunk = ValueOf<typeof openChunk>;

/** How far another cluster's log has arrived. Its producers' sequence ids interleave, and may repeat. */
const sourceMark = message('SourceMark', {
  ledgerId: required(1, quantity),
  entryId: required(2, quantity),
  /** The latest of any entry so far. */
  publishTimeMs: required(3, quantity),
});
export type SourceMark = ValueOf<typeof sourceMark>;

export const checkpointRecord = message('Checkpoint', {
  /** Where deduplication had been turned on. Records from before it was last off no longer count. */
  since: required(1, quantity),
  /** All entries before this offset are accounted for. Only the last record of a checkpoint has it. */
  offset: optional(2, quantity),
  producers: repeated(
    3,
    message('Progress', {
      name: required(1, string),
      stored: required(2, int64),
      seenAtMs: required(3, quantity),
      storedChunk: optional(4, openChunk),
      storedSource: optional(5, sourceMark),
    }),
  ),
});
