import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: [".venv/", "build/", "dist/", "out/"] },
  js.configs.recommended,
  {
    rules: {
      eqeqeq: "error",
      "no-var": "error",
      "prefer-const": "error",
      "no-eval": "error",
      "no-implied-eval": "error",
    },
  },
  // Hosts run in a browser or in Node.js, so they may use only what both have.
  {
    files: ["texnets/export/**/*.{js,mjs}"],
    languageOptions: { globals: globals["shared-node-browser"] },
  },
  {
    files: ["texnets/{export/viewer,studio}/**/*.js"],
    languageOptions: { globals: globals.browser },
    rules: {
      // A model's name comes from a stranger, and must stay text.
      "no-restricted-properties": [
        "error",
        { property: "innerHTML" },
        { property: "outerHTML" },
        { property: "insertAdjacentHTML" },
      ],
    },
  },
  {
    files: ["{tools,tests}/**/*.{js,mjs}"],
    languageOptions: { globals: globals.node },
  },
  {
    files: ["tools/engines/*.mjs"],
    languageOptions: { globals: globals.browser },
  },
];
