import type { Child } from './dom.js';

/** One screen. */
export interface View {
  title: string;
  /** Whether it is drawn again every few seconds. */
  isLive: boolean;
  draw(): Promise<Child[]>;
  /** Handles a button with this `data-action`. */
  act?(action: string, form: HTMLFormElement | null): Promise<void>;
}
