import { RE2JS } from 're2js';
import { badRequest, messageOf, quote, SkylogError } from '../core/errors.ts';
import { QUERY_LIMITS } from './limits.ts';

/** A user's regular expression. RE2 runs any of them in time linear in the text. */
export function compilePattern(source: string): RE2JS {
  if (source.length > QUERY_LIMITS.regexLength) {
    throw new SkylogError(
      'limit_exceeded',
      `A regular expression may have ${QUERY_LIMITS.regexLength} characters at most`,
    );
  }
  try {
    return RE2JS.compile(source);
  } catch (error) {
    throw badRequest(
      `${quote(source)} is not a regular expression in RE2's syntax: ${messageOf(error).replace(/^error parsing regexp: /, '')}`,
    );
  }
}
