// A file that is chosen beside a list of files is sent at once, and joins that list.

import { markField } from "./jobs.js";
import { ask, byId, embedded } from "./page.js";

const ID_LENGTH = 24;

/** Send the file of an input. Gives whether it is now the chosen one of its kind. */
export async function upload(input) {
  const [{ kind }, [file], limit] = [input.dataset, input.files, embedded("upload-limit")];
  const query = new URLSearchParams({ kind, name: file.name });
  const answer =
    file.size > limit.bytes
      ? { errors: { form: `${file.name}: ${limit.refusal}` } }
      : await ask(`uploads?${query}`, { method: "POST", body: file });
  input.value = "";
  markField(kind, answer.errors?.form);
  if (answer.errors) return false;
  [...byId(kind).options]
    .find((old) => old.text === answer.name && old.value.length === ID_LENGTH)
    ?.remove();
  byId(kind).add(new Option(answer.name, answer.id, false, true));
  return true;
}
