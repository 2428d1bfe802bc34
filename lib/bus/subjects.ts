/** The NATS subjects on which samples and attributes are published. */

export const DEFAULT_SUBJECTS = { samples: 'sensor.archive.>', attributes: 'sensor.attributes.>' };

/** What a worker in core mode calls itself in its acknowledgements. No real stream has a dot in its name. */
export const CORE_MODE_STREAM = 'skylog.core';

/**
 * Returns a subject that `pattern` matches, with the component at its first wildcard and the sensor after it. A sensor
 * whose name is long, or has other characters than ASCII letters, digits and `_`, is given as `all`.
 */
export function subjectFor(pattern: string, component: string, sensor = 'all'): string {
  const sensorToken = /^\w{1,200}$/.test(sensor) ? sensor : 'all';
  let hasComponent = false;
  return pattern.replace(/[*>]/g, (wildcard) => {
    if (hasComponent) return sensorToken;
    hasComponent = true;
    return wildcard === '>' ? `${component}.${sensorToken}` : component;
  });
}

/** Whether a component's name can be one token of a subject. */
export const isComponent = (name: string): boolean => /^[^\s.*>\0]{1,256}$/.test(name);
