# openapi-python-client generate --path openapi.json --config python.yml --meta none --fail-on-warning
package_name_override: stenella_api
post_hooks: []
