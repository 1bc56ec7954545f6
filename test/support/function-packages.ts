import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

const sources = {
  'exclaim.js': `export default (input, context) => {
    context.recordMetric('length', input.length);
    if (input === 'throw') throw new Error('told to throw');
    return input + (context.secrets.mark ?? '!');
  };`,
  'shout.js': 'export default (input) => input.toUpperCase();',
  'count.js': `export default (sentence, context) => {
    for (const word of sentence.split(' ')) context.incrCounter(word, 1);
    return sentence;
  };`,
};

/** Writes small functions into the directory, and gives the path of each. */
export function writeFunctionPackages(directory: string) {
  const write = (name: keyof typeof sources) => {
    writeFileSync(join(directory, name), sources[name]);
    return join(directory, name);
  };
  return { exclaim: write('exclaim.js'), shout: write('shout.js'), count: write('count.js') };
}
