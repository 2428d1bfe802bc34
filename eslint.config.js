import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

/** Imports point down this list only, and never sideways. */
const LAYERS = [['cli'], ['ops'], ['bus2db', 'archiver', 'query'], ['publishers'], ['storage'], ['core']];

const importRules = LAYERS.flatMap((layer, depth) =>
  layer.map((folder) => {
    const forbidden = [...LAYERS.slice(0, depth + 1).flat(), 'test', 'bench'].filter((other) => other !== folder);
    const patterns = [
      { regex: `^(\\.\\./)+(${forbidden.join('|')})/`, message: 'Imports point down the layout only.' },
    ];
    if (folder !== 'storage') patterns.push({ regex: '^pg($|-)', message: 'SQL lives in storage/.' });
    return { files: [`${folder}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
  }),
);

export default defineConfig(
  { ignores: ['dist', 'skylog-data*', 'skylog-demo'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    rules: { eqeqeq: ['error', 'smart'], '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }] },
  },
  {
    files: [...LAYERS.flat(), 'web'].map((folder) => `${folder}/**/*.{ts,tsx}`),
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
    },
  },
  importRules,
  {
    files: ['web/**/*.{ts,tsx}'],
    rules: {
      '@typescript-eslint/no-restricted-imports': [
        'error',
        {
          patterns: [
            {
              regex: `^(\\.\\./)+(${LAYERS.slice(0, -1).flat().join('|')})/`,
              allowTypeImports: true,
              message: 'A browser can run only core/.',
            },
          ],
        },
      ],
      'no-restricted-syntax': [
        'error',
        { selector: '[name=/innerHTML$/i]', message: 'Names and values are always text.' },
      ],
    },
  },
);
