/** The request behind a prepared statement's `describe`. It binds the statement, and neither locks nor runs it. */
import { parameterTypesOf, resultColumnsOf } from '../../sql/statement/description.js';
import { formatType } from '../../types/index.js';
import type { ResultColumn } from '../result/result.js';
import type { Request } from '../statement/request.js';

export interface StatementDescription {
  /** The SQL type of `$1`, `$2` and so on. */
  readonly parameters: string[];
  readonly columns: ResultColumn[];
}

export function describing(request: Request, take: (description: StatementDescription) => void): Request {
  return {
    ...request,
    control: undefined,
    isDescribing: true,
    bind(binder) {
      const statement = request.control ? ({ type: 'nothing' } as const) : request.bind(binder);
      binder.locks.clear();
      take({
        parameters: parameterTypesOf(binder).map(formatType),
        columns: resultColumnsOf(statement).map(({ name, type }) => ({ name, type: formatType(type) })),
      });
      return { type: 'nothing' };
    },
  };
}
