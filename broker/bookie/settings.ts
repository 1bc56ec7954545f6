import {
  booleanSetting,
  decimalSetting,
  integerSetting,
  portSetting,
  type SettingValues,
} from '../platform/settings.ts';

export const mebibyte = 1024 * 1024;

export const bookieSettings = {
  bookiePort: portSetting(3181, "The port of BookKeeper's protocol. It is part of the bookie's id."),
  nettyMaxFrameSizeBytes: integerSetting(
    5 * mebibyte + 16 * 1024,
    { min: 1024, max: 1024 * mebibyte },
    "The largest request that a bookie takes, and the largest batch that it gives. Keep it at least 11 KiB above the brokers' maxMessageSize.",
  ),
  logSizeLimit: integerSetting(
    256 * mebibyte,
    { min: 1024, max: 1024 * mebibyte },
    'The size in bytes at which an entry log is sealed. On a small disk it is lowered to a quarter of the room above diskUsageThreshold, so that a log can always be compacted.',
  ),
  flushEntrylogBytes: integerSetting(
    16 * mebibyte,
    { min: 1024, max: 256 * mebibyte },
    'Sockets pause when this many bytes wait for the next sync. As many again may be in the sync under way. On a small disk it is lowered to 1/64 of the room above diskUsageThreshold.',
  ),

  gcWaitTime: integerSetting(
    60_000,
    { min: 10 },
    'Milliseconds between sweeps, which free the space of deleted ledgers and seal an idle entry log.',
  ),
  minorCompactionThreshold: decimalSetting(
    0.5,
    { min: -1, max: 1 },
    'Every sweep compacts the entry logs of which less than this share is still needed. 0 or less turns that off.',
  ),
  majorCompactionThreshold: decimalSetting(
    0.8,
    { min: -1, max: 1 },
    'The same, for one sweep in each majorCompactionInterval.',
  ),
  majorCompactionInterval: integerSetting(
    3600,
    { min: -1 },
    'Seconds between major compactions. 0 or less turns them off.',
  ),
  compactionRateByBytes: integerSetting(
    32 * mebibyte,
    { min: 1024 },
    'The bytes a second that compaction reads.',
  ),

  diskUsageThreshold: decimalSetting(
    0.95,
    { min: 0.01, max: 0.999 },
    'The share of the disk in use at which a bookie turns read-only.',
  ),
  diskUsageLwmThreshold: decimalSetting(
    0.9,
    { min: 0.01, max: 0.999 },
    'The share below which it is writable again. A value above diskUsageThreshold counts as that.',
  ),
  diskCheckInterval: integerSetting(
    10_000,
    { min: 10 },
    'Milliseconds between measurements of the disk, and between tries to write again after a failed write.',
  ),

  localScrubEnabled: booleanSetting(true, 'Whether a bookie checks its sealed entry logs in the background.'),
  localScrubPeriod: decimalSetting(
    24 * 60,
    { min: 0.001, max: 1_000_000 },
    'Minutes after which an entry log is checked again.',
  ),
  localScrubRateByBytes: integerSetting(
    8 * mebibyte,
    { min: 1024 },
    'The bytes a second that this check reads.',
  ),

  maxReadsInProgressLimit: integerSetting(
    10_000,
    { min: 0 },
    'The reads that a bookie has begun and whose answers are not yet written. 0 means no limit.',
  ),
  maxReadBytesInProgressLimit: integerSetting(64 * mebibyte, { min: 0 }, 'The same, in bytes.'),
  waitTimeoutOnResponseBackpressureMs: integerSetting(
    60_000,
    { min: -1 },
    "A bookie closes a connection that leaves its reads' answers untaken for this long. 0 or less means never.",
  ),
  journalMaxGroupWaitMSec: integerSetting(
    1,
    { min: 0, max: 1000 },
    'While small adds keep coming, the least time from one sync to the next. An add to a resting disk never waits.',
  ),
  dbStorage_directIOEntryLogger: booleanSetting(
    true,
    "Whether writes bypass the kernel's page cache, where the file system allows it. That saves CPU, but a consumer that has fallen behind the broker's cache is served from the disk.",
  ),
  dbStorage_writeCacheMaxSizeMb: integerSetting(
    4,
    { min: 0, max: 4096 },
    'The MiB of its latest writes that a bookie keeps to serve reads from.',
  ),
  dbStorage_readAheadCacheMaxSizeMb: integerSetting(
    8,
    { min: 0, max: 4096 },
    'The MiB that a bookie keeps of what it has read, and read ahead.',
  ),
  dbStorage_readAheadCacheBatchBytesSize: integerSetting(
    256 * 1024,
    { min: 0, max: mebibyte },
    'The bytes that a bookie reads ahead of a client that goes through a ledger in order.',
  ),
  openFileLimit: integerSetting(64, { min: 1 }, 'The entry logs that a bookie keeps open for reading.'),
  fileInfoMaxIdleTime: integerSetting(
    30,
    { min: 1, max: 86_400 },
    'Seconds without a read after which such a log may be closed. It is closed within twice that.',
  ),
};

export type BookieSettings = SettingValues<typeof bookieSettings>;
