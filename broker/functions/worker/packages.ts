// A package is one ledger. It is noted under /functions/packages before its first byte is written, so that one
// whose upload was cut short, or that its function no longer names, is found and deleted.

import { createHash } from 'node:crypto';
import { AwaitedWriter } from '../../ledger/awaited-writer.ts';
import { EntryGroup } from '../../ledger/entry-run.ts';
import type { LedgerClient } from '../../ledger/ledger-client.ts';
import type { Quorum } from '../../ledger/quorum.ts';
import { RecordKind } from '../../metadata/records.ts';
import type { MetadataStore } from '../../metadata/store.ts';
import type { Clock } from '../../platform/clock.ts';
import { GemingaError } from '../../platform/errors.ts';
import { packagesPath } from './registry.ts';

export interface StoredPackage {
  readonly ledgerId: number;
  readonly sizeBytes: number;
  readonly sha256: string;
  readonly fileName: string;
}

export interface PackageParts {
  readonly clock: Clock;
  readonly metadata: MetadataStore;
  readonly ledgers: LedgerClient;
  readonly quorum: Quorum;
  readonly maxBytes: number;
}

const noteRecord = new RecordKind<{ createdAtMs: number }>(1);
const entryBytes = 256 * 1024;
const abandonedAfterMs = 3_600_000;
const labels = { application: 'geminga', purpose: 'function-package' };

async function* entriesOf(content: AsyncIterable<Uint8Array>): AsyncGenerator<Buffer> {
  let rest = Buffer.alloc(0);
  for await (const chunk of content) {
    rest = Buffer.concat([rest, chunk]);
    for (; rest.length >= entryBytes; rest = rest.subarray(entryBytes)) yield rest.subarray(0, entryBytes);
  }
  if (rest.length > 0) yield rest;
}

export class Packages {
  readonly #parts: PackageParts;

  constructor(parts: PackageParts) {
    this.#parts = parts;
  }

  /** Throws `FrameTooLarge`. */
  async store(fileName: string, content: AsyncIterable<Uint8Array>): Promise<StoredPackage> {
    const { clock, metadata, ledgers, quorum, maxBytes } = this.#parts;
    const writer = await ledgers.create({ quorum, labels });
    const { ledgerId } = writer;
    const awaited = new AwaitedWriter(writer);
    const hash = createHash('sha256');
    let sizeBytes = 0;
    try {
      await noteRecord.put(metadata, `${packagesPath}/${ledgerId}`, { createdAtMs: clock.nowMs() });
      for await (const entry of entriesOf(content)) {
        if ((sizeBytes += entry.length) > maxBytes)
          throw new GemingaError(
            'FrameTooLarge',
            `The package is larger than ${maxBytes} bytes: see functionsPackageMaxSizeMB`,
          );
        hash.update(entry);
        await awaited.append(new EntryGroup().add(entry));
      }
      if (sizeBytes === 0) throw new GemingaError('InvalidArgument', 'The package is empty');
      await writer.close();
      return { ledgerId, sizeBytes, sha256: hash.digest('hex'), fileName };
    } catch (error) {
      writer.stop();
      await this.discard({ ledgerId });
      throw error;
    }
  }

  /** Throws `DataDamaged` at the end if the bytes are not those that were stored. */
  async *read({ ledgerId, sha256 }: StoredPackage): AsyncGenerator<Buffer> {
    const hash = createHash('sha256');
    for await (const run of (await this.#parts.ledgers.open(ledgerId)).runs()) {
      for (let index = 0; index < run.count; index++) {
        hash.update(run.entry(index));
        yield run.entry(index);
      }
    }
    if (hash.digest('hex') !== sha256)
      throw new GemingaError(
        'DataDamaged',
        `The package in ledger ${ledgerId} is not the one that was stored`,
      );
  }

  /** Does not fail: what it cannot delete is left to the sweep. */
  async discard(stored: Pick<StoredPackage, 'ledgerId'> | undefined): Promise<void> {
    if (stored !== undefined) await this.#delete(stored.ledgerId).catch(() => {});
  }

  /** Deletes the packages that nothing names, once they are too old to be on their way in. */
  async sweep(inUse: ReadonlySet<number | undefined>): Promise<void> {
    const { clock, metadata } = this.#parts;
    for (const ledgerId of (await metadata.children(packagesPath)).map(Number)) {
      if (inUse.has(ledgerId)) continue;
      const note = await noteRecord.get(metadata, `${packagesPath}/${ledgerId}`);
      if (note !== undefined && clock.nowMs() - note.value.createdAtMs > abandonedAfterMs)
        await this.#delete(ledgerId);
    }
  }

  async #delete(ledgerId: number): Promise<void> {
    await this.#parts.ledgers.delete(ledgerId);
    await this.#parts.metadata.delete(`${packagesPath}/${ledgerId}`);
  }
}
