# openapi-generator-cli generate -i openapi.json -c java.yml -o java
generatorName: java
library: native
openApiNullable: false
