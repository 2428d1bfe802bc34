export const DEFAULT_SUBJECTS = { samples: 'sensor.archive.>', attributes: 'sensor.attributes.>' };

/** What a worker in core mode calls itself in its acknowledgements. No real stream has a dot in its name. */
export const CORE_MODE_STREAM = 'skylog.core';

/** A subject that a pattern matches, with the component at its first wildcard and the sensor after it. */
export function subjectFor(pattern: string, component: string, sensor = 'all'): string {
  const last = /^\w{1,200}$/.test(sensor) ? sensor : 'all';
  let first = true;
  return pattern.replace(/[*>]/g, (wildcard) => {
    const token = first ? component + (wildcard === '>' ? `.${last}` : '') : last;
    first = false;
    return token;
  });
}

/** Whether a component's name can be one token of a subject. */
export const isComponent = (name: string): boolean => /^[^\s.*>\0]{1,256}$/.test(name);
