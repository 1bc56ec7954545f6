// Keeps one counter for each word. Under effectively-once they stay exact through any crash.

/** @type {import('geminga/functions').Handler} */
export default function wordCount(line, context) {
  for (const word of line.split(/\s+/)) {
    if (word !== '') context.incrCounter(word);
  }
}
