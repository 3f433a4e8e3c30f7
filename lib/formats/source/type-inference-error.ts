import { GammaError } from '../../error.js';

/** A fault that may lie only in what was guessed about some files. It tells the host to look at all of them, and try again. */
export class TypeInferenceError extends GammaError {
  readonly fileSet: number;

  constructor({ code, message }: GammaError, fileSet: number) {
    super(code, message);
    this.fileSet = fileSet;
  }
}
