/** Follows the flags that a refusal suggests, as a user who pastes them into a shell does. */
import { execFileSync } from 'node:child_process';
import { buildProgram } from '../../cli/program.ts';
import { readFiles } from './import.ts';

/** The options that `skylog import` makes of flags which are typed into a shell. */
export function optionsOf(flags = '') {
  if (flags === '') return {};
  const words = execFileSync('sh', ['-c', `printf '%s\\0' ${flags}`], { encoding: 'utf8' })
    .split('\0')
    .slice(0, -1);
  const command = buildProgram()
    .commands.find((one) => one.name() === 'import')
    .exitOverride();
  const { unknown, operands } = command.parseOptions(words);
  if (unknown.length + operands.length > 0) throw new Error(`These are no flags: ${[...unknown, ...operands]}`);
  return command.opts();
}

/** The first line of a file's refusal, and for each suggestion its flags and what the import gives with them. */
export async function refusalOf(path, flags = '') {
  const error = await readFiles([path], optionsOf(flags)).then(
    () => new Error('it was read'),
    (thrown) => thrown,
  );
  const [cause, ...lines] = error.message.split('\n');
  const results = {};
  for (const line of lines)
    results[line.split('  #')[0].trim()] = await readFiles([path], optionsOf(`${flags} ${line}`));
  return { cause, results };
}
