/** A plugin that loads the engine with this fault put back. No file is changed. */
export function putBack({ name, file, right, wrong }) {
  return {
    name: 'put a fault back',
    enforce: 'pre',
    transform(code, path) {
      if (!path.endsWith(file)) return undefined;
      if (!code.includes(right)) throw new Error(`${file} has changed; write the fault "${name}" anew`);
      return code.replace(right, wrong);
    },
  };
}
