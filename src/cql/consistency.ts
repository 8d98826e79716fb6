/** Consistency levels and their codes in the native protocol. */
export const CONSISTENCY_CODES = {
  ONE: 0x01,
  TWO: 0x02,
  THREE: 0x03,
  QUORUM: 0x04,
  ALL: 0x05,
  LOCAL_QUORUM: 0x06,
  EACH_QUORUM: 0x07,
  LOCAL_ONE: 0x0a,
} as const;

export type Consistency = keyof typeof CONSISTENCY_CODES;

export const CONSISTENCY_NAMES = Object.keys(CONSISTENCY_CODES) as [Consistency, ...Consistency[]];
