import type { Admin, Client } from '../../client/index.ts';
import type { Clock } from '../../platform/clock.ts';
import type { Logger } from '../../platform/logger.ts';
import type { StateStore } from '../../plugins/state-store.ts';
import type { InstanceSpec } from './spec.ts';

/** What whoever runs the instances decides, and a tenant cannot. */
export interface HostOptions {
  /** `python3` and `java` by default, found on the PATH. */
  readonly pythonCommand?: string;
  readonly javaCommand?: string;
  /** Jars that every Java function can use, such as Pulsar's functions API. `dir/*` stands for a folder's. */
  readonly javaClassPath?: readonly string[];
  /** A program and its arguments that each process is started through, such as a sandbox. It must `exec`. */
  readonly launcher?: readonly string[];
  /** The folder that the file source may read under. With none, it is refused. */
  readonly fileSourceRoot?: string;
  /** What the HTTP sink may call: `host`, `host:port`, `*.domain` or `*`. With none, it is refused. */
  readonly httpSinkHosts?: readonly string[];
  /** The first pause before a restart, or before a failed message is tried again. 1,000 by default. */
  readonly firstBackoffMs?: number;
}

export interface InstanceParts {
  /** Acts as the owner. The instance closes what it opens on it, but not the client. */
  readonly client: Client;
  /** Acts as the owner too. With it, effectively-once turns on deduplication for the topics that it writes. */
  readonly admin?: Admin;
  /** Without one, calls for state fail, and so does effectively-once. */
  readonly state?: StateStore;
  /** A file under any name, or a folder. It is only read. A built-in connector has none. */
  readonly packagePath?: string;
  readonly secrets: Readonly<Record<string, string>>;
  readonly clock: Clock;
  readonly logger: Logger;
  readonly host?: HostOptions;
}

export interface RecordedException {
  readonly text: string;
  readonly atMs: number;
}

export interface InstanceStatus {
  /** The code is loaded and the inputs are subscribed. */
  readonly running: boolean;
  /** Why it last stopped running. It stays until a message has succeeded since. */
  readonly error: string | undefined;
  readonly restarts: number;
  /** Of the process that runs the user's code. */
  readonly pid: number | undefined;
  /** The last ten, oldest first. */
  readonly latestUserExceptions: readonly RecordedException[];
  readonly latestSystemExceptions: readonly RecordedException[];
}

export interface Totals {
  readonly received: number;
  readonly processedSuccessfully: number;
  /** Messages stored in the output topic. */
  readonly written: number;
  readonly userExceptions: number;
  readonly systemExceptions: number;
  /** The time spent in the user's code. */
  readonly processingMs: number;
}

export interface UserMetric {
  readonly count: number;
  readonly sum: number;
  readonly min: number;
  readonly max: number;
}

export interface InstanceStats extends Totals {
  /** Of the last full minute. */
  readonly oneMinute: Totals;
  readonly lastInvocationMs: number | undefined;
  readonly userMetrics: Readonly<Record<string, UserMetric>>;
}

/** What `status` and `stats` give is plain JSON. */
export interface Instance {
  status(): InstanceStatus;
  stats(): InstanceStats;
  /** Lets the messages under way end, for a few seconds, and ends the process. It never rejects. */
  stop(): Promise<void>;
}

/** Returns at once and never throws: what goes wrong is in the status, and is tried again until `stop`. */
export type StartInstance = (spec: InstanceSpec, parts: InstanceParts) => Instance;

/** As in Pulsar, each result names its input: the topic, and the bytes of its id in base64. */
export const inputTopicProperty = '__pfn_input_topic__';
export const inputIdProperty = '__pfn_input_msg_id__';
