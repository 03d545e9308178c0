# openapi-generator-cli generate -i openapi.json -c r.yml -o r, and then R CMD INSTALL r
generatorName: r
packageName: stenella.api
