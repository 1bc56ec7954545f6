// Whether one Avro schema can read what another wrote, with the outcomes of Avro for Java. Those differ from Avro's
// specification: a record may be renamed, and an enum may lose symbols, which fails only the messages that use them.

import { GemingaError } from '../../platform/errors.ts';
import { isValueOf } from './avro-defaults.ts';
import {
  type AvroField,
  type AvroNode,
  type AvroRecord,
  type AvroSchema,
  type AvroType,
  type AvroUnion,
  type NamedType,
  shortName,
  typeOf,
} from './avro-types.ts';

/** Unions of many records are compared each with each, which would otherwise have no bound worth the name. */
const maxResolutionSteps = 500_000;
const maxResolutionDepth = 256;

const promotions: Partial<Record<AvroType['kind'], readonly AvroType['kind'][]>> = {
  int: ['long', 'float', 'double'],
  long: ['float', 'double'],
  float: ['double'],
  string: ['bytes'],
  bytes: ['string'],
};

const promotes = (written: AvroType, read: AvroType): boolean =>
  promotions[written.kind]?.includes(read.kind) === true;
const describe = (type: AvroType): string => ('name' in type ? `${type.kind} ${type.name}` : type.kind);

/** What a type is made of besides its name: the types within it, and the rest as text. */
function outline(type: AvroType): { label: string; inner: readonly AvroNode[] } {
  switch (type.kind) {
    case 'record':
      return {
        label: type.fields.map(({ name }) => name).join(),
        inner: type.fields.map((field) => field.type),
      };
    case 'union':
      return { label: `${type.branches.length}`, inner: type.branches };
    case 'enum':
      return { label: [...type.symbols].join(), inner: [] };
    case 'fixed':
      return { label: `${type.size}`, inner: [] };
    default:
      return { label: '', inner: 'element' in type ? [type.element] : [] };
  }
}

class PairMap<T> {
  readonly #byFirst = new Map<object, Map<object, T>>();

  get(first: object, second: object): T | undefined {
    return this.#byFirst.get(first)?.get(second);
  }

  set(first: object, second: object, value: T): void {
    this.#byFirst.set(first, (this.#byFirst.get(first) ?? new Map<object, T>()).set(second, value));
  }
}

class Resolution {
  /** From the writer's name for a type to the reader's. */
  readonly #renamed = new Map<string, string>();
  readonly #visited = new PairMap<true>();
  readonly #alike = new PairMap<boolean>();
  #steps = 0;

  constructor(reader: AvroSchema) {
    for (const { name, aliases } of reader.named) for (const alias of aliases) this.#renamed.set(alias, name);
  }

  problem(writerRoot: AvroType, readerRoot: AvroType): string | undefined {
    const pending: [written: AvroNode, read: AvroNode, place: string][] = [
      [writerRoot, readerRoot, 'the schema'],
    ];
    for (const [writtenNode, readNode, place] of pending) {
      const written = typeOf(writtenNode);
      const read = typeOf(readNode);
      this.#spend(1, 0);
      if (written.kind === 'union') {
        if (this.#sameShape(written, read, new PairMap(), 0)) continue;
        for (const branch of written.branches) pending.push([branch, read, place]);
        continue;
      }
      const target = this.#target(written, read, 0);
      if (target === undefined)
        return `${place} is written as ${describe(written)}, which cannot be read as ${describe(read)}`;
      if ('element' in written && 'element' in target) pending.push([written.element, target.element, place]);
      if (written.kind !== 'record' || target.kind !== 'record' || this.#visited.get(written, target))
        continue;
      this.#visited.set(written, target, true);
      for (const [source, field] of this.#fieldPairs(written, target)) {
        const name = `field ${shortName(target.name)}.${field.name}`;
        if (source !== undefined) pending.push([source.type, field.type, name]);
        else if (field.default === undefined) return `${name} is not written, and has no default`;
        else if (!isValueOf(field.type, field.default, (depth) => this.#spend(1, depth)))
          return `${name} is not written, and its default is not of its type`;
      }
    }
    return undefined;
  }

  /** The type that a value is read as, judged without looking inside it. */
  #target(written: AvroType, read: AvroType, depth: number): AvroType | undefined {
    const target = read.kind === 'union' ? this.#branchFor(written, read, depth) : read;
    if (target === undefined) return undefined;
    if (written.kind !== target.kind) return promotes(written, target) ? target : undefined;
    if (written.kind === 'fixed' && target.kind === 'fixed' && written.size !== target.size) return undefined;
    if (written.kind !== 'fixed' && written.kind !== 'enum') return target;
    return shortName(this.#nameOf(written)) === shortName((target as NamedType).name) ? target : undefined;
  }

  #branchFor(written: AvroType, union: AvroUnion, depth: number): AvroType | undefined {
    this.#spend(union.branches.length / 16, depth);
    const branches = union.branches.map(typeOf);
    const ofKind = branches.filter(({ kind }) => kind === written.kind);
    if (!('name' in written)) return ofKind[0] ?? branches.find((branch) => promotes(written, branch));
    const name = this.#nameOf(written);
    const namesake = (ofKind as NamedType[]).find((branch) => branch.name === name);
    if (namesake !== undefined || written.kind !== 'record') return namesake;
    const alike = (ofKind as AvroRecord[]).filter((branch) => this.#looksAlike(written, branch, depth + 1));
    return alike.findLast((branch) => shortName(branch.name) === shortName(name)) ?? alike[0];
  }

  #looksAlike(written: AvroRecord, read: AvroRecord, depth: number): boolean {
    const known = this.#alike.get(written, read);
    if (known !== undefined) return known;
    // Records that hold themselves are alike unless something else tells them apart.
    this.#alike.set(written, read, true);
    const alike = this.#fieldPairs(written, read).every(([source, field]) => {
      if (source === undefined) return field.default !== undefined;
      const type = typeOf(source.type);
      return type.kind === 'union' || this.#target(type, typeOf(field.type), depth) !== undefined;
    });
    this.#alike.set(written, read, alike);
    return alike;
  }

  /** Equal but for namespaces. Such unions are read branch by branch, so their types may move to another package. */
  #sameShape(writtenNode: AvroNode, readNode: AvroNode, seen: PairMap<true>, depth: number): boolean {
    const [written, read] = [typeOf(writtenNode), typeOf(readNode)];
    // A longer chain of references is left to the comparison by names, which needs no stack.
    if (written.kind !== read.kind || depth === maxResolutionDepth) return false;
    if (seen.get(written, read)) return true;
    seen.set(written, read, true);
    const [first, second] = [outline(written), outline(read)];
    this.#spend(
      1 + first.inner.length + second.inner.length + (first.label.length + second.label.length) / 64,
      0,
    );
    return (
      first.label === second.label &&
      (!('name' in written) || shortName(this.#nameOf(written)) === shortName((read as NamedType).name)) &&
      first.inner.every((node, index) => this.#sameShape(node, second.inner[index]!, seen, depth + 1))
    );
  }

  /** Each of the reader's fields, after the writer's field that it is read from. */
  #fieldPairs(written: AvroRecord, read: AvroRecord): [AvroField | undefined, AvroField][] {
    const renamed = new Map<string, string>();
    if (this.#nameOf(written) === read.name)
      for (const { name, aliases } of read.fields) for (const alias of aliases) renamed.set(alias, name);
    this.#spend(1 + written.fields.length + read.fields.length + renamed.size, 0);
    const sources = new Map(written.fields.map((field) => [renamed.get(field.name) ?? field.name, field]));
    return read.fields.map((field) => [sources.get(field.name), field]);
  }

  #nameOf({ name }: NamedType): string {
    return this.#renamed.get(name) ?? name;
  }

  #spend(steps: number, depth: number): void {
    this.#steps += steps;
    if (this.#steps <= maxResolutionSteps && depth <= maxResolutionDepth) return;
    throw new GemingaError(
      'IncompatibleSchema',
      `The schemas are too complex to compare in ${maxResolutionSteps} steps and ${maxResolutionDepth} levels`,
    );
  }
}

/** Why the reader cannot read all that the writer may write, or nothing if it can. */
export function readProblem(writer: AvroSchema, reader: AvroSchema): string | undefined {
  return new Resolution(reader).problem(writer.root, reader.root);
}
