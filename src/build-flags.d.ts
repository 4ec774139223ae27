// Set by the build, which drops the code of a feature that is left out.
declare const WITH_APPS: boolean;
declare const WITH_REPORTS: boolean;
