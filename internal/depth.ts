/** How many containers may lie inside one another, in any encoding. */
export const MAX_DEPTH = 512;
