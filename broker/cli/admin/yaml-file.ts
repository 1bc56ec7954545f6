import { messageOf } from '../../platform/errors.ts';
import { readTextFile } from '../text-file.ts';
import { mistake } from './flags.ts';

/** A map of names to values, from YAML or JSON. */
export async function readYamlMap(path: string): Promise<Record<string, unknown>> {
  const [source, { parse, YAMLError }] = await Promise.all([readTextFile(path), import('yaml')]);
  let document: unknown;
  try {
    // A pretty error quotes the line, which may hold a secret.
    document = parse(source, { prettyErrors: false, logLevel: 'error' });
  } catch (error) {
    const line = error instanceof YAMLError ? `:${source.slice(0, error.pos[0]).split('\n').length}` : '';
    mistake(`${path}${line}: ${messageOf(error)}`);
  }
  const isMap = typeof document === 'object' && document !== null && !Array.isArray(document);
  return isMap
    ? (document as Record<string, unknown>)
    : mistake(`${path}: expected a map of names to values`);
}
