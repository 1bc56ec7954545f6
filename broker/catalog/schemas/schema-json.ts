import { messageOf } from '../../platform/errors.ts';
import { invalidSchema } from './schema.ts';

export type JsonObject = Readonly<Record<string, unknown>>;

/** Of arrays and objects. A record within a record takes three or four levels. */
const maxJsonDepth = 256;

/** Whatever is left open runs to the end, so that no text is scanned twice. */
const stringOrComment = /("[^"\\]*(?:\\[^][^"\\]*)*"?)|\/\*[^]*?(?:\*\/|$)|\/\/[^\n]*/g;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function withoutComments(text: string): string {
  return text.replace(stringOrComment, (_, string?: string) => string ?? ' ');
}

function checkDepth(value: unknown, depth: number): void {
  if (typeof value !== 'object' || value === null) return;
  if (depth >= maxJsonDepth) throw invalidSchema(`it is nested more than ${maxJsonDepth} levels deep`);
  for (const member of Object.values(value)) checkDepth(member, depth + 1);
}

/** JSON of bounded depth, with the comments that Avro's own parser allows. Throws `InvalidSchema`. */
export function parseSchemaJson(text: string): unknown {
  let value: unknown;
  try {
    value = JSON.parse(withoutComments(text));
  } catch (error) {
    throw invalidSchema(`it is not JSON: ${messageOf(error)}`);
  }
  checkDepth(value, 0);
  return value;
}

const token = /"[^"\\]*(?:\\[^][^"\\]*)*"|[{}[\]:,]|[^\s{}[\]:,"]+/g;

/** The text of each member of an object, less its layout. Numbers stay as written, which parsing would not ensure. */
export function memberTexts(text: string): Map<string, string> {
  if (!isObject(parseSchemaJson(text))) throw invalidSchema('it is not a JSON object');
  const members = new Map<string, string>();
  let member: string[] = [];
  let depth = 0;
  for (const [part] of withoutComments(text).matchAll(token)) {
    if (part === '}' || part === ']') depth--;
    if (depth > 1 || (depth === 1 && part !== ',')) member.push(part);
    else if (member.length > 0) {
      members.set(JSON.parse(member[0]!) as string, member.slice(2).join(''));
      member = [];
    }
    if (part === '{' || part === '[') depth++;
  }
  return members;
}

/** The same text for equal values, in whichever order their members stand. */
export function canonicalJson(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(canonicalJson).join()}]`;
  if (!isObject(value)) return JSON.stringify(value);
  const keys = Object.keys(value).sort();
  return `{${keys.map((key) => `${JSON.stringify(key)}:${canonicalJson(value[key])}`).join()}}`;
}
