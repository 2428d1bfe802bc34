/** A *choice* is what the user has put on the plot: a sensor, or one of its fields. This names them, also in a URL. */

export interface Choice {
  sensor: string;
  /** A path as the API takes it. A choice of the sensor itself has `value`. */
  field: string;
}

export const WHOLE_VALUE = 'value';

export function wholeSensor(sensor: string): Choice {
  return { sensor, field: WHOLE_VALUE };
}

/** Returns `wind` or `mount.value.az`, as a table names its columns. A stored sensor's name has no dot. */
export function nameOf({ sensor, field }: Choice): string {
  return field === WHOLE_VALUE ? sensor : `${sensor}.${field}`;
}

/** Returns the sensors that the choices are of, each once. */
export function sensorsOf(choices: Choice[]): string[] {
  return [...new Set(choices.map(({ sensor }) => sensor))];
}

export function withoutRepeats(choices: Choice[]): Choice[] {
  return [...new Map(choices.map((choice) => [nameOf(choice), choice])).values()];
}

export function isChosen(choices: Choice[], choice: Choice): boolean {
  return choices.some(({ sensor, field }) => sensor === choice.sensor && field === choice.field);
}

export function without(choices: Choice[], choice: Choice): Choice[] {
  return choices.filter((other) => nameOf(other) !== nameOf(choice));
}

/**
 * Reads a URL's choices. Each run of `field` parameters applies to the run of `sensor` parameters before it, so
 * `sensor=a&sensor=b&field=lag` means what it means to the API, and `sensor=a&field=lag&sensor=b` has all of `b`.
 */
export function choicesIn(search: URLSearchParams): Choice[] {
  const groups = [{ sensors: [] as string[], fields: [] as string[] }];
  for (const [name, value] of search) {
    const group = groups.at(-1)!;
    const isComplete = group.sensors.length > 0 && group.fields.length > 0;
    if (name === 'field') group.fields.push(value);
    else if (name === 'sensor' && isComplete) groups.push({ sensors: [value], fields: [] });
    else if (name === 'sensor') group.sensors.push(value);
  }
  const choices = groups.flatMap(({ sensors, fields }) =>
    sensors.flatMap((sensor) => (fields.length > 0 ? fields.map((field) => ({ sensor, field })) : wholeSensor(sensor))),
  );
  return withoutRepeats(choices);
}

/** Writes choices so that `choicesIn` reads them back, in their order. Sensors alone need no `field`. */
export function appendChoices(search: URLSearchParams, choices: Choice[]): void {
  const fieldNeeded = (i: number): boolean =>
    i < choices.length && (choices[i].field !== WHOLE_VALUE || choices[i].sensor === choices[i + 1]?.sensor);
  for (const [i, { sensor, field }] of choices.entries()) {
    const continuesSensor = sensor === choices[i - 1]?.sensor;
    if (!continuesSensor) search.append('sensor', sensor);
    // A run of whole sensors is closed by `field=value`, so that the next sensor's fields do not apply to it.
    if (continuesSensor || fieldNeeded(i) || fieldNeeded(i + 1)) search.append('field', field);
  }
}
