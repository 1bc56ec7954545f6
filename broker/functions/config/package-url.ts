import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { unescape } from 'node:querystring';
import { RE2JS } from 're2js';
import { GemingaError, messageOf } from '../../platform/errors.ts';
import { invalid } from './fields.ts';

const timeoutMs = 60_000;
const maxUrlLength = 2048;

export function parsePackageUrl(text: string): URL {
  if (text.length <= maxUrlLength && /^(https?|file):/i.test(text) && URL.canParse(text))
    return new URL(text);
  throw invalid(`A package URL is http:, https: or file:, with up to ${maxUrlLength} characters`);
}

/** Gives a check that throws `Forbidden`. It takes a parsed URL, in which `..` has been resolved. */
export function urlCheck(settingName: string, patterns: readonly string[]): (url: URL) => void {
  const compiled = patterns.map((pattern) => {
    try {
      return RE2JS.compile(pattern);
    } catch (cause) {
      throw new GemingaError('InvalidSetting', `${settingName}: ${messageOf(cause)}`, { cause });
    }
  });
  return ({ href }) => {
    if (!compiled.some((pattern) => pattern.matches(href)))
      throw new GemingaError(
        'Forbidden',
        `${settingName} does not allow this package URL: upload the package`,
      );
  };
}

/** Follows no redirect, which would lead past the check. */
export async function* fetchPackage(url: URL): AsyncGenerator<Uint8Array, void> {
  try {
    if (url.protocol === 'file:') {
      if (!(await stat(url)).isFile()) throw new Error('it is not a file');
      return yield* createReadStream(url) as AsyncIterable<Buffer, void>;
    }
    if (url.username !== '' || url.password !== '')
      throw new Error('it cannot hold a user name or a password');
    const answer = await fetch(url, { redirect: 'manual', signal: AbortSignal.timeout(timeoutMs) });
    if (answer.status === 200) return yield* answer.body as AsyncIterable<Uint8Array, void>;
    await answer.body?.cancel();
    throw new Error(`the answer is ${answer.status}`);
  } catch (error) {
    // The query may be a signature.
    const shown = `${url.protocol}//${url.host}${url.pathname}`;
    throw invalid(`Cannot fetch the package at ${shown}: ${messageOf((error as Error).cause ?? error)}`);
  }
}

export const fileNameOf = ({ pathname }: URL): string => unescape(pathname.split('/').at(-1)!);
