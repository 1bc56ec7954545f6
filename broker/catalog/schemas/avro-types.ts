// Avro, JSON and Protobuf schemas are all written as Avro's. They are read as data, by the rules of Avro for Java,
// which is what Pulsar uses: it takes names and forward references that Avro libraries for Node refuse, and those
// libraries also turn a schema into code.

import { excerpt, invalidSchema } from './schema.ts';
import { canonicalJson, isObject, type JsonObject, parseSchemaJson } from './schema-json.ts';

const primitives = ['null', 'boolean', 'int', 'long', 'float', 'double', 'bytes', 'string'] as const;
export type Primitive = (typeof primitives)[number];

export interface AvroField {
  readonly name: string;
  readonly aliases: readonly string[];
  readonly type: AvroNode;
  /** Undefined if it has none. */
  readonly default: unknown;
}

interface Named {
  /** With its namespace, as are the aliases. */
  readonly name: string;
  readonly aliases: readonly string[];
}

export type AvroRecord = Named & { readonly kind: 'record'; readonly fields: readonly AvroField[] };
export type NamedType =
  | AvroRecord
  | (Named & { readonly kind: 'enum'; readonly symbols: ReadonlySet<string> })
  | (Named & { readonly kind: 'fixed'; readonly size: number });
export type AvroUnion = { readonly kind: 'union'; readonly branches: readonly AvroNode[] };
export type AvroType =
  | { readonly kind: Primitive }
  | { readonly kind: 'array' | 'map'; readonly element: AvroNode }
  | AvroUnion
  | NamedType;

/** `target` is set once the whole schema has been read, since a name may be used before it is defined. */
interface Reference {
  readonly kind: 'reference';
  readonly name: string;
  readonly namespace: string;
  target?: NamedType;
}

export type AvroNode = AvroType | Reference;

export interface AvroSchema {
  readonly root: AvroType;
  readonly named: readonly NamedType[];
  /** Equal for schemas that differ only in layout, documentation, aliases or the way that names are written. */
  readonly canonical: string;
}

export function typeOf(node: AvroNode): AvroType {
  return node.kind === 'reference' ? node.target! : node;
}

export function shortName(name: string): string {
  return name.slice(name.lastIndexOf('.') + 1);
}

/** With its namespace, which every type inside it repeats. */
const maxNameLength = 512;
const namePattern = /^[\p{L}_$][\p{L}\p{Nd}_$]*$/u;
const notCompared = new Set(['type', 'name', 'namespace', 'doc', 'aliases', 'fields', 'items', 'values']);

const isPrimitive = (name: string): name is Primitive => (primitives as readonly string[]).includes(name);

function qualified(name: string, namespace: string): string {
  if (name.startsWith('.')) return name.slice(1);
  return name.includes('.') || namespace === '' ? name : `${namespace}.${name}`;
}

function checkedName(name: unknown): string {
  if (typeof name === 'string' && namePattern.test(name)) return name;
  throw invalidSchema(`${excerpt(name)} is not a name`);
}

function listOf(json: JsonObject, member: string): unknown[] {
  const list = json[member];
  if (Array.isArray(list)) return list;
  throw invalidSchema(`${excerpt(json.name)} needs a list of ${member}`);
}

function aliasesOf(json: JsonObject): string[] {
  const aliases = json.aliases === undefined ? [] : listOf(json, 'aliases');
  if (aliases.every((alias) => typeof alias === 'string')) return aliases;
  throw invalidSchema(`the aliases of ${excerpt(json.name)} must be strings`);
}

function distinct(names: readonly string[], what: string): Set<string> {
  const seen = new Set<string>();
  for (const name of names) {
    if (seen.has(name)) throw invalidSchema(`${what} ${excerpt(name)} occurs twice`);
    seen.add(name);
  }
  return seen;
}

class Parser {
  readonly #named = new Map<string, NamedType>();
  readonly #references: Reference[] = [];
  readonly #unions: AvroUnion[] = [];
  /** The canonical form, in the order of reading. */
  readonly #form: (string | Reference)[] = [];

  parse(json: unknown): AvroSchema {
    const root = this.#node(json, '');
    for (const reference of this.#references) {
      const { name, namespace } = reference;
      reference.target = this.#named.get(qualified(name, namespace)) ?? this.#named.get(name);
      if (reference.target === undefined) throw invalidSchema(`the type ${excerpt(name)} is not defined`);
    }
    for (const { branches } of this.#unions) {
      const names = branches.map(typeOf).map((type) => ('name' in type ? type.name : type.kind));
      distinct(names, 'in a union, the type');
    }
    const canonical = this.#form.map((part) => (typeof part === 'string' ? part : `@${part.target!.name}`));
    return { root: typeOf(root), named: [...this.#named.values()], canonical: canonical.join(' ') };
  }

  #node(written: unknown, namespace: string): AvroNode {
    if (Array.isArray(written)) return this.#union(written, namespace);
    const json = isObject(written) ? written : { type: written };
    const { type } = json;
    if (typeof type !== 'string') throw invalidSchema(`${excerpt(written)} is not a type`);
    if (type === 'record' || type === 'error' || type === 'enum' || type === 'fixed')
      return this.#definition(json, type, namespace);
    if (isPrimitive(type)) {
      this.#note(type, json);
      return { kind: type };
    }
    if (isObject(written) && (type === 'array' || type === 'map')) {
      const member = type === 'array' ? 'items' : 'values';
      if (json[member] === undefined) throw invalidSchema(`${excerpt(json)} has no ${member}`);
      this.#note(type, json);
      return { kind: type, element: this.#node(json[member], namespace) };
    }
    const reference: Reference = { kind: 'reference', name: type, namespace };
    this.#references.push(reference);
    this.#form.push(reference);
    return reference;
  }

  #union(written: unknown[], namespace: string): AvroUnion {
    if (written.some(Array.isArray)) throw invalidSchema('a union cannot hold a union');
    this.#form.push(`union ${written.length}`);
    const union = { kind: 'union', branches: written.map((each) => this.#node(each, namespace)) } as const;
    this.#unions.push(union);
    return union;
  }

  #definition(json: JsonObject, kind: 'record' | 'error' | 'enum' | 'fixed', enclosing: string): NamedType {
    if (typeof json.name !== 'string') throw invalidSchema(`a type of kind ${kind} has no name`);
    const name = qualified(json.name, typeof json.namespace === 'string' ? json.namespace : enclosing);
    if (name.length > maxNameLength) throw invalidSchema(`a name is longer than ${maxNameLength} characters`);
    name.split('.').forEach(checkedName);
    if (isPrimitive(name)) throw invalidSchema(`${name} is the name of a primitive type`);
    const namespace = name.slice(0, Math.max(name.lastIndexOf('.'), 0));
    const named = { name, aliases: aliasesOf(json).map((alias) => qualified(alias, namespace)) };
    this.#note(`${kind} ${name}`, json);
    const type: NamedType =
      kind === 'enum'
        ? { ...named, kind, symbols: symbolsOf(json) }
        : kind === 'fixed'
          ? { ...named, kind, size: sizeOf(json) }
          : { ...named, kind: 'record', fields: this.#fields(listOf(json, 'fields'), namespace) };
    if (this.#named.has(name)) throw invalidSchema(`the type ${name} is defined twice`);
    this.#named.set(name, type);
    return type;
  }

  #fields(written: unknown[], namespace: string): AvroField[] {
    this.#form.push(`${written.length}`);
    const fields = written.map((json) => {
      if (!isObject(json) || json.type === undefined) throw invalidSchema(`${excerpt(json)} is not a field`);
      const name = checkedName(json.name);
      this.#note(name, { order: 'ascending', ...json });
      return {
        name,
        aliases: aliasesOf(json),
        type: this.#node(json.type, namespace),
        default: json.default,
      };
    });
    const names = fields.map(({ name }) => name);
    distinct(names, 'the field');
    return fields;
  }

  #note(label: string, json: JsonObject): void {
    const attributes = Object.entries(json).filter(([key]) => !notCompared.has(key));
    this.#form.push(label + canonicalJson(Object.fromEntries(attributes)));
  }
}

function symbolsOf(json: JsonObject): Set<string> {
  const symbols = distinct(listOf(json, 'symbols').map(checkedName), 'the symbol');
  if (typeof json.default !== 'string' || symbols.has(json.default)) return symbols;
  throw invalidSchema(`the default of ${excerpt(json.name)} is not one of its symbols`);
}

function sizeOf({ name, size }: JsonObject): number {
  if (typeof size === 'number' && Number.isInteger(size) && size >= 0) return size;
  throw invalidSchema(`${excerpt(name)} needs a size`);
}

/** Throws `InvalidSchema`. Default values are not checked here: they matter only where one is used. */
export function parseAvro(data: Buffer): AvroSchema {
  return new Parser().parse(parseSchemaJson(data.toString()));
}
