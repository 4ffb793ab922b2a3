import js from "@eslint/js";

// tsc knows the browser's globals, and reports any other undefined name.
export default [{ files: ["assets/*.js"], rules: { ...js.configs.recommended.rules, "no-undef": "off" } }];
