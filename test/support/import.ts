import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { applyChanges } from '../../lib/core/documents/attributes.ts';
import { documentText } from '../../lib/core/samples/render.ts';
import { sampleAt } from '../../lib/core/samples/samples.ts';
import { importFiles, understandFiles } from '../../tools/import/import.ts';
import { findSources } from '../../tools/import/source.ts';
import { tempFolder } from './archive.ts';

export function fileOf(content, name = 'data') {
  const path = join(tempFolder(), name);
  writeFileSync(path, content);
  return path;
}

/** The documents and attributes that files give, and the summary. */
export async function readFiles(paths, options = {}) {
  const [documents, attributes, components] = [[], {}, {}];
  const writer = {
    add: (name, sample) => documents.push(documentText(name, sample)) > 0,
    addAll: (name, samples) => samples.time.forEach((_, row) => writer.add(name, sampleAt(samples, row))),
    describe({ name, component, changes }) {
      attributes[name] = JSON.parse(applyChanges(changes));
      components[name] = component;
    },
    flush() {},
  };
  const sources = await findSources(paths, tempFolder(), options.maxUnpacked);
  const files = await understandFiles(sources, { prefix: '', ...options });
  return { documents, attributes, components, ...(await importFiles(files, { writer, ...options })) };
}

export const read = (content, options?) => readFiles([fileOf(content)], options);
