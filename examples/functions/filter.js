// Passes on the JSON events that have a value at a path. One package serves many functions:
//   --user-config '{"path": "sensor.type", "equals": "temperature"}'

/** @type {import('geminga/functions').Handler<string | object, unknown, { path: string, equals: unknown }>} */
export default function filter(input, { userConfig }) {
  const event = typeof input === 'string' ? JSON.parse(input) : input;
  const found = userConfig.path.split('.').reduce((value, name) => value?.[name], event);
  return found === userConfig.equals ? input : null;
}
