// Returns nothing, and so needs no output topic. With --log-topic, its lines go there.

/** @type {import('geminga/functions').Handler} */
export default function logOnly(input, { logger }) {
  logger.info('Received %s', input);
}
