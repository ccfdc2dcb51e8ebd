package dashboard

import (
	"slices"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/docs"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/views"
)

// Docs shows one page of the manual, or without a name its contents.
func (d *Dashboard) Docs(c *fiber.Ctx) error {
	pages, err := docs.Pages()
	if err != nil {
		return err
	}
	name := c.Params("*")
	if name == "" {
		return d.page(c, views.DocsContents(pages))
	}
	at := slices.IndexFunc(pages, func(page docs.Page) bool { return page.Name == name })
	if at < 0 {
		return fault.New(fault.NotFound, "the manual has no such page; choose Docs to see its contents")
	}
	return d.page(c, views.DocsPage(pages[at]))
}
