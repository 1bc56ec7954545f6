import type { Described } from './operation.ts';
import { HttpRefusal } from './refusal.ts';
import type { Api } from './request-target.ts';
import { unsupportedIn } from './unsupported.ts';

export interface Route<O> {
  readonly api: Api;
  readonly operation: O;
}

const isParameter = (part: string): boolean => part.startsWith(':') && part !== ':domain';

function fits(part: string, segment: string): boolean {
  if (part === ':domain') return segment === 'persistent' || segment === 'non-persistent';
  return isParameter(part) ? segment !== '' : part === segment;
}

/** Finds a request's operation. Fastify's router would take 0.2 s and 15 MB of every start to learn these paths. */
export class RouteTable<O extends Described> {
  readonly #routes: (Route<O> & { parts: string[]; rank: string })[];

  constructor(operations: readonly O[]) {
    this.#routes = operations
      .flatMap((operation) =>
        (['v2', 'v4'] as const).flatMap((api) => {
          const parts = operation[api]?.split('/');
          if (parts === undefined) return [];
          return { api, operation, parts, rank: parts.map((part) => Number(isParameter(part))).join('') };
        }),
      )
      // Of two paths that both fit, the one with a fixed word where the other has a name wins.
      .sort((one, other) => Number(one.rank > other.rank) - Number(one.rank < other.rank));
  }

  /** The path is still escaped. Throws a refusal if it has no route. */
  find(method: string, path: string): Route<O> {
    const segments = path.replace(/\/$/, '').split('/');
    const fitting = this.#routes.filter(
      ({ parts }) =>
        parts.length === segments.length && parts.every((part, index) => fits(part, segments[index]!)),
    );
    const route = fitting.find(({ operation }) => operation.method === method);
    if (route !== undefined) return route;
    const unsupported = unsupportedIn(segments);
    if (unsupported !== undefined)
      throw new HttpRefusal(501, `${method} ${path}: ${unsupported} is not supported here`);
    throw new HttpRefusal(fitting.length > 0 ? 405 : 404, `No route for ${method} ${path}`);
  }
}
