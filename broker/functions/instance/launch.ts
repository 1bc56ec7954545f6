// How the process of each language is started.

import { execFile } from 'node:child_process';
import { constants } from 'node:fs';
import { access, mkdir, readdir, readFile, realpath, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { delimiter, join, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { GemingaError, messageOf } from '../../platform/errors.ts';
import type { Init } from '../hosts/protocol.ts';
import type { HostOptions, InstanceParts } from './contract.ts';
import { unpack } from './package.ts';
import type { InstanceSpec } from './spec.ts';

export interface Launch {
  readonly command: readonly string[];
  /** The instance's own, which holds `cwd`. */
  readonly folder: string;
  readonly cwd: string;
  readonly env: Readonly<Record<string, string>>;
  readonly init: Init;
}

/** The hosts run from the build, also when this file runs from its source. */
const built = fileURLToPath(
  new URL(import.meta.url.endsWith('.ts') ? '../../../dist/broker' : '../..', import.meta.url),
);
const hosts = join(built, 'functions/hosts');
/** What is left of the memory limit is for the runtime itself. */
const heapShare = 0.75;
const toolTimeoutMs = 120_000;

const heapMiB = (spec: InstanceSpec): number => Math.ceil((spec.memoryLimitBytes * heapShare) / 2 ** 20);

/** The process gets no PATH of ours to search. */
async function located(program: string): Promise<string> {
  const folders = program.includes(sep) ? [''] : (process.env.PATH ?? '').split(delimiter);
  for (const path of folders.map((folder) => resolve(folder, program))) {
    if (
      await access(path, constants.X_OK).then(
        () => true,
        () => false,
      )
    )
      return path;
  }
  throw new GemingaError(
    'Unsupported',
    `This function needs ${program}, which is not installed where it runs`,
  );
}

/** Runs a tool on our own input, so it may have our environment. */
async function runTool(what: string, program: string, args: string[], signal: AbortSignal): Promise<string> {
  const path = await located(program);
  try {
    return (await promisify(execFile)(path, args, { signal, timeout: toolTimeoutMs })).stdout.trim();
  } catch (cause) {
    throw new GemingaError('Unsupported', `${what}: ${messageOf(cause)}`, { cause });
  }
}

/** Node's permission model keeps the code from other files, and from starting processes, threads and addons. */
function nodeCommand({ spec, path, transpilerPath, fileSourceRoot }: Init, cwd: string): string[] {
  const known = (flag: string): boolean => process.allowedNodeEnvironmentFlags.has(flag);
  const libraries = transpilerPath!.slice(0, transpilerPath!.lastIndexOf(`${sep}sucrase${sep}`));
  const writable = [cwd, ...(fileSourceRoot === undefined ? [] : [fileSourceRoot])];
  const readable = [
    ...writable,
    built,
    join(built, '../../package.json'),
    libraries,
    ...(path ? [path] : []),
  ];
  // Node 20 mistakes a path that is listed together with a folder above it.
  const outermost = (paths: string[]): string[] =>
    paths.includes(sep) ? ['*'] : paths.filter((one) => !paths.some((other) => one.startsWith(other + sep)));
  return [
    process.execPath,
    known('--permission') ? '--permission' : '--experimental-permission',
    ...(known('--allow-net') ? ['--allow-net'] : []),
    ...outermost(readable).map((one) => `--allow-fs-read=${one}`),
    ...outermost(writable).map((one) => `--allow-fs-write=${one}`),
    '--no-warnings',
    `--max-old-space-size=${heapMiB(spec)}`,
    join(hosts, 'javascript/main.js'),
  ];
}

async function pythonCommand(
  { pythonCommand = 'python3' }: HostOptions,
  signal: AbortSignal,
): Promise<string[]> {
  // The command may be a version manager's script, which would not work without its environment.
  const ask = ['-I', '-c', 'import sys; print(sys.executable)'];
  const interpreter = await runTool('Python does not start', pythonCommand, ask, signal);
  return [interpreter, '-I', '-B', '-u', '-X', 'utf8', join(hosts, 'host.py')];
}

const leanJava = ['-XX:+UseSerialGC', '-XX:-UsePerfData'];
/** By Java command. Compiling takes seconds; the result is kept in memory, where no function can change it. */
const javaHosts = new Map<string, [name: string, content: Buffer][]>();

async function placeJavaHost(java: string, folder: string, signal: AbortSignal): Promise<void> {
  await mkdir(folder);
  const compiled = javaHosts.get(java);
  if (compiled)
    return void (await Promise.all(
      compiled.map(([name, content]) => writeFile(join(folder, name), content)),
    ));
  const compiler = [...leanJava, '-XX:TieredStopAtLevel=1', '-m', 'jdk.compiler/com.sun.tools.javac.Main'];
  const compile = [...compiler, '-proc:none', '-d', folder, join(hosts, 'FunctionHost.java')];
  await runTool('Java functions need a JDK of version 17 or later', java, compile, signal);
  const read = async (name: string): Promise<[string, Buffer]> => [name, await readFile(join(folder, name))];
  javaHosts.set(java, await Promise.all((await readdir(folder)).map(read)));
}

async function javaCommand(
  { spec, path }: Init,
  { javaCommand = 'java', javaClassPath = [] }: HostOptions,
  folder: string,
  signal: AbortSignal,
): Promise<string[]> {
  const classes = join(folder, 'classes');
  await placeJavaHost(javaCommand, classes, signal);
  const shared = javaClassPath.map((entry) => resolve(entry));
  return [
    await located(javaCommand),
    ...leanJava,
    `-Xmx${heapMiB(spec)}m`,
    '-XX:+ExitOnOutOfMemoryError',
    '-XX:+DisplayVMOutputToStderr',
    '-Xlog:disable',
    '-Dfile.encoding=UTF-8',
    `-Djava.io.tmpdir=${join(folder, 'work')}`,
    '-cp',
    [classes, ...shared, path, join(path!, 'META-INF/bundled-dependencies/*')].join(delimiter),
    'FunctionHost',
  ];
}

/** Fills the empty folder with what the process needs. */
export async function prepareLaunch(
  spec: InstanceSpec,
  { packagePath, secrets, state, host = {} }: InstanceParts,
  folder: string,
  signal: AbortSignal,
): Promise<Launch> {
  const { code } = spec;
  const cwd = join(folder, 'work');
  await mkdir(cwd);
  let init: Init = { type: 'init', spec, secrets, path: undefined, hasState: state !== undefined };
  if (!('builtIn' in code)) {
    if (packagePath === undefined) throw new GemingaError('InvalidArgument', 'The function has no package');
    init = { ...init, path: await unpack(packagePath, code.fileName, join(folder, 'package')) };
  } else if (code.builtIn === 'http') {
    init = { ...init, httpSinkHosts: host.httpSinkHosts };
  } else if (host.fileSourceRoot) {
    init = { ...init, fileSourceRoot: await realpath(host.fileSourceRoot) };
  }
  let command: string[];
  if ('builtIn' in code || code.language === 'javascript') {
    init = { ...init, transpilerPath: await realpath(createRequire(import.meta.url).resolve('sucrase')) };
    command = nodeCommand(init, cwd);
  } else {
    command = await (code.language === 'python'
      ? pythonCommand(host, signal)
      : javaCommand(init, host, folder, signal));
  }
  const [launcher, ...itsArguments] = host.launcher ?? [];
  if (launcher !== undefined) command = [await located(launcher), ...itsArguments, ...command];
  return { command, folder, cwd, env: { HOME: cwd, TMPDIR: cwd, LANG: 'C.UTF-8' }, init };
}
