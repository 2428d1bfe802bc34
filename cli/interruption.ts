/** Lets a command that is safe to interrupt say what an interruption has left. */

const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

/** Runs `work`. At Ctrl-C or SIGTERM, it prints what `describe` returns, and then lets the signal end the process. */
export async function tellingOfInterruption<T>(describe: () => string, work: () => Promise<T>): Promise<T> {
  const stopListening = (): void => {
    for (const signal of SIGNALS) process.off(signal, onSignal);
  };
  const onSignal = (signal: NodeJS.Signals): void => {
    stopListening();
    console.error(`\n${describe()}`);
    process.kill(process.pid, signal);
  };
  for (const signal of SIGNALS) process.on(signal, onSignal);
  try {
    return await work();
  } finally {
    stopListening();
  }
}
