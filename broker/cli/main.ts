#!/usr/bin/env node
import { Command } from 'commander';
import { messageOf } from '../platform/errors.ts';
import { version } from '../platform/version.ts';
import { registerAdmin } from './admin.ts';
import { registerClient } from './client.ts';
import { errorLine, exit, outputError } from './exit.ts';
import { registerOperator } from './operator.ts';
import { registerPerf } from './perf.ts';
import { registerRoles } from './role-commands.ts';
import { registerTokens } from './tokens.ts';

const program = new Command('geminga')
  .description("A message system that speaks Apache Pulsar's protocols")
  .version(version)
  .enablePositionalOptions()
  .configureOutput({ outputError });

registerRoles(program);
registerOperator(program);
registerAdmin(program);
registerClient(program);
registerPerf(program);
registerTokens(program);

try {
  await program.parseAsync();
} catch (error) {
  process.stderr.write(errorLine(messageOf(error)));
  await exit(1);
}
