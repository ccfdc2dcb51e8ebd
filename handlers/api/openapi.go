package api

import (
	_ "embed"
	"sync"

	"github.com/gofiber/fiber/v2"
	"sigs.k8s.io/yaml"
)

//go:embed openapi.yaml
var openAPISource []byte

var openAPI = sync.OnceValues(func() ([]byte, error) { return yaml.YAMLToJSON(openAPISource) })

// OpenAPI serves the API's description, which is kept as YAML for those who edit it.
func OpenAPI(c *fiber.Ctx) error {
	document, err := openAPI()
	if err != nil {
		return err
	}
	return c.Type("json").Send(document)
}
