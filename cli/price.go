package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/input"
)

func priceCommand() *cobra.Command {
	return group("price", "See what models cost, and price those that Bankr does not",
		onServer(command("list", "List prices, in dollars for a million tokens or for one image", "price list"), func(ctx context.Context, r *remote, _ []string) (output, error) {
			prices, err := allPages(ctx, func(page client.Page) (*client.PriceList, error) { return r.ListPrices(ctx, page) },
				func(l *client.PriceList) ([]client.Price, bool) { return l.Prices, l.HasMore })
			return priceTable(client.PriceList{Prices: prices}, prices...), err
		}),
		priceSetCommand(),
		onServer(command("remove <model>", "Remove a price that was set here", "price remove my-model"), func(ctx context.Context, r *remote, args []string) (output, error) {
			return done("The price is removed.", r.RemovePrice(ctx, args[0]))
		}))
}

func priceSetCommand() *cobra.Command {
	cmd := command("set <model>", "Price a model, in place of any price set here before", "price set my-model --input 3 --output 15", "price set my-image-model --image 0.04")
	in := priceFlag(cmd, "input", "for a million tokens of input")
	out := priceFlag(cmd, "output", "for a million tokens of output")
	cacheRead := priceFlag(cmd, "cache-read", "for a million tokens read from the cache (default: the input's)")
	cacheWrite := priceFlag(cmd, "cache-write", "for a million tokens written to the cache (default: the input's)")
	image := priceFlag(cmd, "image", "for one image")
	cmd.MarkFlagsOneRequired("input", "image")
	cmd.MarkFlagsRequiredTogether("input", "output")
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		price, err := r.SetPrice(ctx, client.Price{Model: args[0], InputUSD: in.usd, OutputUSD: out.usd, CacheReadUSD: cacheRead.usd, CacheWriteUSD: cacheWrite.usd, ImageUSD: image.usd})
		if err != nil {
			return output{}, err
		}
		return priceTable(price, *price), nil
	})
}

func priceTable(value any, prices ...client.Price) output {
	column := priceColumn(prices)
	show := func(usd *float64, otherwise string) string {
		if usd == nil {
			return otherwise
		}
		return column.Show(money(*usd))
	}
	out := listing(value, prices, "No prices yet. Bankr's are read with the first call through Shroud.", "MODEL,INPUT,OUTPUT,CACHE READ,CACHE WRITE,IMAGE,SET BY", func(p client.Price) []string {
		image := show(p.ImageUSD, "-")
		if p.ImageUSD == nil && p.ImageOutputUSD != nil {
			image = show(p.ImageOutputUSD, "") + " a million tokens"
		}
		return []string{p.Model, show(p.InputUSD, "unpriced"), show(p.OutputUSD, "unpriced"), show(p.CacheReadUSD, "-"), show(p.CacheWriteUSD, "-"), image, p.Source}
	})
	for _, price := range prices {
		if price.Overruled {
			out.warning += "your price for the tokens of " + plain(price.Model) + " is not used, since Bankr lists one\n"
		}
	}
	return out
}

// priceColumn rounds nothing, as a price is multiplied.
func priceColumn(prices []client.Price) models.MoneyColumn {
	var amounts []*float64
	for _, p := range prices {
		amounts = append(amounts, p.InputUSD, p.OutputUSD, p.CacheReadUSD, p.CacheWriteUSD, p.ImageUSD, p.ImageOutputUSD)
	}
	return models.ExactColumnOf(amounts, func(usd *float64) models.Money { return money(input.Or(usd, 0)) })
}
