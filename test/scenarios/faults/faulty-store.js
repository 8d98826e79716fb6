/** A folder store that fails writes before and after they are stored, damages chunks, and has a disk that fills up. */
export function faultyStore(store, weather) {
  const [put, replace] = [store.put.bind(store), store.replace.bind(store)];
  let writes = 0;

  async function unreliably(write) {
    if (weather.isStormy && ++writes > weather.diskFillsAt)
      throw Object.assign(new Error('write failed'), { code: 'ENOSPC' });
    if (weather.strikes('store', 0.04)) throw new Error('The store did not answer');
    const result = await write();
    if (weather.strikes('store', 0.04)) throw new Error("The store's answer was lost");
    return result;
  }

  return Object.assign(store, {
    put(key, bytes) {
      const isDamaged = key.endsWith('.chunk') && weather.strikes('chunk', 0.3);
      return unreliably(() => put(key, isDamaged ? Buffer.from(bytes).fill(7, 20, 24) : bytes));
    },
    replace: (key, bytes, version) => unreliably(() => replace(key, bytes, version)),
  });
}
