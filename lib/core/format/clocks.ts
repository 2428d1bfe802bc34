/** The archiver imports shared-times.ts by this name. */

export * from './shared-times.ts';
