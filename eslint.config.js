import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import importSort from 'eslint-plugin-simple-import-sort';
import tseslint from 'typescript-eslint';

const SOURCE = '{cli,ops,bus2db,archiver,query,bridges,tools,clients,lib,web}/**/*.{ts,tsx}';

/** One list without blank lines: Node's modules, packages, and then our own files. */
const IMPORT_ORDER = [['^node:', '^@?\\w', '^\\.']];

// Which folder may import which is checked by .dependency-cruiser.js.
export default defineConfig(
  { ignores: ['dist', 'skylog-data*', 'skylog-demo'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    plugins: { 'import-sort': importSort },
    rules: {
      eqeqeq: ['error', 'smart'],
      'import-sort/imports': ['error', { groups: IMPORT_ORDER }],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
    },
  },
  {
    files: [SOURCE],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
    },
  },
  {
    // AssemblyScript has integers of 64 bits.
    files: ['lib/core/kernels/assembly/*.ts'],
    rules: { 'no-loss-of-precision': 'off' },
  },
  {
    files: ['web/**/*.{ts,tsx}'],
    rules: {
      'no-restricted-syntax': [
        'error',
        { selector: '[name=/innerHTML$/i]', message: 'Names and values are always text.' },
      ],
    },
  },
);
