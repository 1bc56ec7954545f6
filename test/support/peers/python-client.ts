import { join } from 'node:path';
import { installOnce, runTool } from './install-once.ts';

/** Installs the official Python client, and gives the path of an interpreter that can `import pulsar`. */
export const installPythonClient = () => installPython('python-client', 'pulsar-client[avro]==3.13.0');

/** The same for `import websocket`. */
export const installPythonWebSocket = () => installPython('python-websocket', 'websocket-client==1.8.0');

export async function installPython(name: string, ...requirements: string[]) {
  const interpreter = await runTool('python3', ['-c', 'import sys; print(sys.executable, sys.version)']);
  const environment = await installOnce(name, [...requirements, interpreter], async (directory) => {
    await runTool('python3', ['-m', 'venv', directory]);
    await runTool(join(directory, 'bin/python'), ['-m', 'pip', 'install', '--quiet', ...requirements]);
  });
  return join(environment, 'bin/python');
}
