/** What standalone tells the person who started it. */
export function greeting(
  serviceUrl: string,
  webServiceUrl: string,
  directory: string,
  hasConsole: boolean,
): string {
  const isDefault = /^pulsar:\/\/(localhost|127\.0\.0\.1):6650$/.test(serviceUrl);
  const url = serviceUrl.includes('[') ? `'${serviceUrl}'` : serviceUrl;
  const client = isDefault ? 'npx geminga client' : `npx geminga client --url ${url}`;
  const consoleLine = hasConsole ? `\n  Console          ${webServiceUrl}/console/` : '';
  return `Geminga is ready.

  Pulsar protocol  ${serviceUrl}
  HTTP             ${webServiceUrl}${consoleLine}
  Data             ${directory}

Try it from another terminal:

  ${client} produce my-topic -m hello
  ${client} consume my-topic -s my-subscription -p Earliest
`;
}
