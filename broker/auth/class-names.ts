/** The short name that `given` stands for: it is that name or its Java class, in any letter case. */
export function shortName<T extends string>(
  byClass: Readonly<Record<string, T>>,
  given: string,
): T | undefined {
  const wanted = given.toLowerCase();
  return Object.entries(byClass).find((names) => names.some((name) => name.toLowerCase() === wanted))?.[1];
}
