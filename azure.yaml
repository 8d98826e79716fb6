name: cqlferry
services:
  app:
    project: .
    language: js
    host: function
    dist: .azure/package
    remoteBuild: false
    hooks:
      prepackage:
        posix:
          shell: sh
          run: npm ci && node scripts/package.js .azure/package
        windows:
          shell: pwsh
          run: npm ci; node scripts/package.js .azure/package
