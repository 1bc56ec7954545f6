// `geminga/plugins`. What is exported here is a promise to users; docs/plugins.md describes it.

export type {
  AdminApi,
  AdminCommand,
  AdminCommandContext,
  AdminCommandGroup,
  AdminExtension,
  AdminParameter,
  AdminParameterValue,
  AdminPath,
  AdminRequestOptions,
} from './admin-extension.ts';
export type { EntryFilter, FilteredEntry, FilteredMessage } from './entry-filter.ts';
export type { Recipient, Verdict } from './entry-judge.ts';
export type { KeyInfo, KeyReader } from './key-reader.ts';
export type { Plugin, PluginContext, PluginLogger } from './plugin.ts';
export type { Servlet, ServletContext } from './servlet.ts';
export type {
  InputPosition,
  InputRange,
  StateChange,
  StateCommit,
  StateOwner,
  StateStore,
  StateStorePlugin,
  StateStoreProvider,
  StateValue,
} from './state-store.ts';
