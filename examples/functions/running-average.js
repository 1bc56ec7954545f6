// Answers each reading with the average so far. The sum is a counter of thousandths, and not a value that is
// read and written back, so that parallel instances do not overwrite each other.

/** @type {import('geminga/functions').Handler<string | number, number>} */
export default async function runningAverage(reading, context) {
  context.incrCounter('count');
  context.incrCounter('thousandths', Math.round(Number(reading) * 1000));
  const [count, sum] = await Promise.all([context.getCounter('count'), context.getCounter('thousandths')]);
  return Number(sum) / 1000 / Number(count);
}
