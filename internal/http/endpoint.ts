// What the types of a route tell a client. Nothing here exists at run time.

/** The HTTP methods that a route can have. */
export type Method = "GET" | "POST" | "PUT" | "DELETE" | "PATCH" | "HEAD" | "OPTIONS";

/**
 * A declared body or query: how it travels, what a client gives and what the handler gets.
 * @internal
 */
export interface Payload<Form = "plain" | "sealed" | "form", Input = unknown, Output = unknown> {
  form: Form;
  input: Input;
  output: Output;
}

/**
 * A route as a client sees it. `Answer` is the union of the responses that its handler returns.
 * @internal
 */
export interface Endpoint<
  Verb = Method,
  Path = string,
  Body = Payload | undefined,
  Query = Payload | undefined,
  Answer = unknown,
> {
  method: Verb;
  path: Path;
  body: Body;
  query: Query;
  answer: Answer;
}

/** A `Response` whose type remembers what it carries, so that a typed client can infer it. */
export interface Reply<Form = unknown, Value = unknown, Code = number> extends Response {
  /** For the type checker only. */
  readonly "~reply": { form: Form; value: Value; status: Code };
}

/** The body of a failure that the server itself answers, or an `HttpError` (RFC 9457). */
export interface Problem {
  /** The name of the status. */
  title?: string;
  /** The status. */
  status: number;
  /** What went wrong. */
  detail?: string;
  /** The first ten complaints of a schema. */
  errors?: { path: string; message: string }[];
}

/**
 * The parameters of a path pattern: `{ id: string }` for `"/users/:id"`.
 * @internal
 */
export type Params<Path extends string, Value = string> = string extends Path
  ? Record<string, Value | undefined>
  : ParamsNamed<Groups<Path>, Value>;

/** @internal */
export type ParamsNamed<Names extends string, Value> =
  & { [Name in Exclude<Names, `${string}?`>]: Value }
  & { [Name in Names as Name extends `${infer Bare}?` ? Bare : never]?: Value };

/**
 * The names of a pattern's groups, the optional ones with a "?" appended.
 * @internal
 */
export type Groups<
  Rest extends string,
  Found extends string = never,
  Unnamed extends 0[] = [],
  Braces extends string = "",
> = Rest extends `${string}${":" | "*" | "("}${string}`
  ? Rest extends `:${infer Tail}`
    ? TakeName<Tail> extends [infer Name extends string, infer After extends string]
      ? Groups<SkipModifier<After>, Found | Marked<Name, After, Braces>, Unnamed, Braces>
    : never
  : Rest extends `${"*" | "("}${infer Tail}`
    ? (Rest extends `(${string}` ? SkipRegex<Tail> : Tail) extends infer After extends string
      ? Groups<
        SkipModifier<After>,
        Found | Marked<`${Unnamed["length"]}`, After, Braces>,
        [...Unnamed, 0],
        Braces
      >
    : never
  : Rest extends `{${infer Inside}}${infer After}`
    ? Groups<`${Inside}}${After}`, Found, Unnamed, Marked<"", After, "">>
  : Rest extends `}${infer Tail}` ? Groups<SkipModifier<Tail>, Found, Unnamed>
  : Groups<SkipCharacter<Rest>, Found, Unnamed, Braces>
  : Found;

/** @internal */
export type Marked<Name extends string, After, Braces extends string> = After extends
  `${"?" | "*"}${string}` ? `${Name}?`
  : `${Name}${Braces}`;

/** @internal */
export type SkipModifier<Text> = Text extends `${"?" | "*" | "+"}${infer Rest}` ? Rest : Text;

/** @internal */
export type SkipCharacter<Text> = Text extends `\\${infer _}${infer Rest}` ? Rest
  : Text extends `${infer _}${infer Rest}` ? Rest
  : "";

/** @internal */
export type SkipRegex<Text, Depth extends 0[] = []> = Text extends "" ? ""
  : Text extends `)${infer Rest}`
    ? Depth extends [0, ...infer Outer extends 0[]] ? SkipRegex<Rest, Outer> : Rest
  : SkipRegex<SkipCharacter<Text>, Text extends `(${string}` ? [0, ...Depth] : Depth>;

/** @internal */
export type TakeName<Text, Name extends string = ""> = Text extends `(${infer Rest}`
  ? [Name, SkipRegex<Rest>]
  : Text extends `${infer First}${infer Rest}`
    ? "/.-{}?*+:,;=@~!&'\\ " extends `${string}${First}${string}` ? [Name, Text]
    : TakeName<Rest, `${Name}${First}`>
  : [Name, ""];
