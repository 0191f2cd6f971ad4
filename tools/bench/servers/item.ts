import { z } from "zod";

export const Item = z.object({
  id: z.number(),
  name: z.string(),
  role: z.string(),
  ok: z.boolean(),
});
