const MOST_SHOWN = 5;

/** Fails a story by one of its three properties, if there is any finding. */
export function fail(property, findings) {
  if (findings.length > 0) throw new Error(`Not ${property}: ${findings.slice(0, MOST_SHOWN).join('\n  ')}`);
}
