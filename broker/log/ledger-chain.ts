import { firstPassing } from '../platform/search.ts';
import type { Int64 } from '../protocol/int64.ts';
import type { LedgerSpan, LogState, SpanExtent } from './log-record.ts';
import type { Position } from './topic-log.ts';

/** How much of what every subscription has acknowledged is kept. -1 is unlimited; 0 in either keeps nothing. */
export interface Retention {
  readonly timeMs: number;
  readonly bytes: number;
}

/** The arithmetic of a topic's chain of ledgers: offsets to positions and back, and changes at either end. */
export class LedgerChain {
  readonly #state: LogState;
  #recent: SpanExtent | undefined;

  constructor(state: LogState) {
    this.#state = state;
  }

  get endOffset(): number {
    const last = this.#state.ledgers.at(-1);
    return last === undefined ? this.#state.startOffset : last.firstOffset + last.entries;
  }

  spanAt(offset: number): LedgerSpan | undefined {
    const { ledgers } = this.#state;
    const span = ledgers[firstPassing(ledgers, ({ firstOffset, entries }) => firstOffset + entries > offset)];
    return span !== undefined && span.firstOffset <= offset ? span : undefined;
  }

  /** An estimate, which takes the entries of one ledger to be of one size. */
  bytesFrom(offset: number): number {
    let total = 0;
    for (const { firstOffset, entries, bytes } of this.#state.ledgers) {
      if (firstOffset + entries > offset && entries > 0)
        total += bytes * Math.min((firstOffset + entries - offset) / entries, 1);
    }
    return Math.round(total);
  }

  /** The lowest offset from which `bytesFrom` is at most this. */
  offsetKeeping(maxBytes: number): number {
    let room = maxBytes;
    for (const { firstOffset, entries, bytes } of this.#state.ledgers.toReversed()) {
      if (bytes > room) return firstOffset + entries - Math.floor((entries * room) / bytes);
      room -= bytes;
    }
    return this.#state.startOffset;
  }

  /** The end of the ledgers that were closed before this time. */
  offsetClosedBefore(timeMs: number): number {
    return (
      this.#state.ledgers.find(({ closedAtMs = Infinity }) => closedAtMs >= timeMs)?.firstOffset ??
      this.endOffset
    );
  }

  offsetOf(ledgerId: Int64, entryId: Int64): number {
    const span = this.#recent?.id === ledgerId ? this.#recent : (this.#recent = this.#spanFrom(ledgerId));
    return span?.id === ledgerId && entryId >= 0 && entryId < span.entries
      ? span.firstOffset + Number(entryId)
      : -1;
  }

  offsetFrom(ledgerId: Int64, entryId: Int64): number {
    const span = this.#spanFrom(ledgerId);
    if (span === undefined) return this.endOffset;
    return (
      span.firstOffset + (span.id === ledgerId ? Math.min(Math.max(Number(entryId), 0), span.entries) : 0)
    );
  }

  positionBefore(offset: number): Position {
    const { ledgers, compacted } = this.#state;
    const kept = compacted?.spans ?? [];
    const span = this.spanAt(offset - 1) ?? kept.findLast(({ firstOffset }) => firstOffset < offset);
    if (span === undefined)
      return { ledgerId: Math.min(kept[0]?.id ?? Infinity, ledgers[0]?.id ?? -1), entryId: -1 };
    return { ledgerId: span.id, entryId: Math.min(offset - span.firstOffset, span.entries) - 1 };
  }

  extend(ledgerId: number): LedgerSpan {
    const span = { id: ledgerId, firstOffset: this.endOffset, entries: 0, bytes: 0 };
    this.#state.ledgers.push(span);
    this.#state.lastLedgerId = ledgerId;
    return span;
  }

  /** Notes how the last ledger ended. One without entries leaves the chain. */
  seal(closed: { lastEntryId: number; length: number }, nowMs: number): void {
    const { ledgers, discarded } = this.#state;
    const span = ledgers.at(-1)!;
    Object.assign(span, { entries: closed.lastEntryId + 1, bytes: closed.length, closedAtMs: nowMs });
    if (span.entries === 0) discarded.push(ledgers.pop()!.id);
  }

  /** Discards the closed ledgers that end at or before the offset and are past retention, and gives them. */
  trim(beforeOffset: number, retention: Retention, nowMs: number): LedgerSpan[] {
    const state = this.#state;
    let totalBytes = state.ledgers.reduce((sum, span) => sum + span.bytes, 0);
    const kept = state.ledgers.findIndex(({ firstOffset, entries, bytes, closedAtMs }) => {
      if (closedAtMs === undefined || firstOffset + entries > beforeOffset) return true;
      totalBytes -= bytes;
      const tooOld = retention.timeMs >= 0 && Math.max(nowMs - closedAtMs, 0) >= retention.timeMs;
      return !tooOld && !(retention.bytes >= 0 && totalBytes >= retention.bytes);
    });
    state.startOffset = state.ledgers[kept]?.firstOffset ?? this.endOffset;
    const spans = state.ledgers.splice(0, kept < 0 ? Infinity : kept);
    state.discarded.push(...spans.map((span) => span.id));
    this.#recent = undefined;
    return spans;
  }

  #spanFrom(ledgerId: Int64): SpanExtent | undefined {
    const { ledgers, compacted } = this.#state;
    const [live, kept] = [ledgers, compacted?.spans ?? []].map(
      (spans) => spans[firstPassing(spans, (span) => span.id >= ledgerId)],
    );
    return kept !== undefined && kept.id < (live?.id ?? Infinity) ? kept : live;
  }
}
