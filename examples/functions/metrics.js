// Counts its calls, and those with a bad reading. `geminga admin functions stats` shows both.

/** @type {import('geminga/functions').Handler} */
export default function metrics(reading, context) {
  context.recordMetric('invocations', 1);
  if (!(Number(reading) >= 0)) context.recordMetric('invalid', 1);
}
