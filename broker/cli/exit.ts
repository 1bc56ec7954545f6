/** A cause as exactly one line, which cannot steer the terminal and holds no URL's password. */
export function errorLine(cause: string): string {
  const line = cause
    .trim()
    .replace(/\s*[\r\n]\s*/g, ' ')
    .replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, '?')
    .replace(/:\/\/[^\s/@:]*:\S*@/g, '://***@');
  return `geminga: ${line}\n`;
}

/** For Commander's `outputError`. */
export function outputError(text: string, write: (line: string) => void): void {
  write(errorLine(text.replace(/^error: /, '')));
}

/** Ends the process once its last words are out, whatever sockets and timers are left. */
export async function exit(code: number): Promise<never> {
  await new Promise((resolve) => setImmediate(resolve));
  await new Promise((resolve) => {
    setTimeout(resolve, 1000);
    process.stderr.write('', resolve);
  });
  process.exit(code);
}
