import type { IncomingMessage, ServerResponse } from 'node:http';
import { GemingaError } from '../platform/errors.ts';
import { commaSeparated, type SettingValues, textSetting } from '../platform/settings.ts';
import type { PluginContext } from './plugin.ts';
import type { Servlet, ServletContext } from './servlet.ts';
import { contextFor, type Loaded, type PluginHost, Shelf, stopAll } from './shelf.ts';

export const servletSettings = {
  additionalServlets: textSetting('', 'The servlets to serve on the HTTP port, separated by commas.'),
  additionalServletDirectory: textSetting('', 'Where the servlets are.'),
};

const reservedPaths = ['/admin', '/console', '/lookup', '/metrics', '/ready', '/status.html', '/ws'];

function isWithin(url: string, basePath: string): boolean {
  return url.startsWith(basePath) && ['', '/', '?'].includes(url.charAt(basePath.length));
}

function checkBasePath({ name, basePath }: Servlet, taken: readonly string[]): void {
  const refuse = (cause: string): never => {
    throw new GemingaError('InvalidSetting', `additionalServlets: the basePath of ${name} ${cause}`);
  };
  if (typeof basePath !== 'string' || !/^(\/[\w~-][\w.~-]*)+$/.test(basePath))
    refuse('must be a path such as /my-servlet');
  const other = taken.find((path) => isWithin(path, basePath) || isWithin(basePath, path));
  if (other !== undefined) refuse(`overlaps ${other}`);
}

function fail(response: ServerResponse, status: number, reason: string): void {
  if (response.writableEnded) return;
  // Half an answer must not look like a whole one.
  if (response.headersSent) return void response.destroy();
  for (const header of response.getHeaderNames()) response.removeHeader(header);
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify({ reason }));
}

/** The additional servlets of a broker or a proxy. */
export class Servlets {
  readonly #host: PluginHost;
  readonly #all: readonly Loaded<Servlet>[];
  readonly #started: Loaded<Servlet>[] = [];

  private constructor(host: PluginHost, all: readonly Loaded<Servlet>[]) {
    this.#host = host;
    this.#all = all;
  }

  /** Throws `InvalidSetting` if one that is named is missing or has no place. */
  static async load(host: PluginHost, settings: SettingValues<typeof servletSettings>): Promise<Servlets> {
    const shelf = new Shelf<Servlet>(host, 'servlet', 'handle');
    if (commaSeparated(settings.additionalServlets).length > 0)
      await shelf.addDirectory('additionalServletDirectory', settings.additionalServletDirectory);
    const all = shelf.pick('additionalServlets', settings.additionalServlets);
    const taken = [...reservedPaths];
    for (const { plugin } of all) {
      checkBasePath(plugin, taken);
      taken.push(plugin.basePath);
    }
    return new Servlets(host, all);
  }

  get isEmpty(): boolean {
    return this.#all.length === 0;
  }

  /** One that fails to start answers 503, and the rest of the process runs. */
  async start(place: Omit<ServletContext, keyof PluginContext>): Promise<void> {
    for (const loaded of this.#all) {
      const { plugin, confinement } = loaded;
      try {
        await confinement.hook(() => plugin.start?.({ ...contextFor(this.#host, plugin), ...place }));
        this.#started.push(loaded);
        this.#host.logger.info('servlet loaded', { plugin: plugin.name, basePath: plugin.basePath });
      } catch (error) {
        confinement.report(error);
      }
    }
  }

  /** False, with nothing touched, if the request is for no servlet. */
  readonly serve = (request: IncomingMessage, response: ServerResponse): boolean => {
    const { url = '' } = request;
    const loaded = this.#all.find(({ plugin }) => isWithin(url, plugin.basePath));
    if (loaded === undefined) return false;
    const { plugin, confinement } = loaded;
    if (!this.#started.includes(loaded)) {
      fail(response, 503, `The servlet ${plugin.name} is not running`);
      return true;
    }
    const failed = (error: unknown): void => {
      confinement.report(error);
      fail(response, 500, `The servlet ${plugin.name} failed`);
    };
    request.url = url.slice(plugin.basePath.length).replace(/^\/?/, '/');
    confinement.adopt([request, response], failed);
    new Promise((resolve) => resolve(confinement.run(() => plugin.handle(request, response)))).catch(failed);
    return true;
  };

  close(): Promise<void> {
    return stopAll(this.#started.splice(0));
  }
}
