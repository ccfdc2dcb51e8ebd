package wire

import (
	"time"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/services/spend"
)

func spendSum(s spend.Sum) client.SpendSum {
	return client.SpendSum{Requests: s.Requests, Tokens: s.Tokens, CostUSD: s.Cost.USD(), UnpricedRequests: s.Unpriced}
}

func SpendReport(b spend.Breakdown) client.SpendReport {
	rows := Each(b.Rows, func(row *spend.Row) client.SpendRow {
		out := client.SpendRow{AgentName: row.AgentName, AgentDeleted: row.Deleted, Rest: row.Rest, SpendSum: spendSum(row.Sum)}
		switch b.By {
		case spend.ByAgent:
			out.AgentID = row.Key
		case spend.ByModel:
			out.Model = row.Key
		case spend.ByDay:
			out.Date = row.Key
		}
		return out
	})
	return client.SpendReport{From: b.From.Format(time.DateOnly), To: b.To.Format(time.DateOnly), By: string(b.By), Rows: rows, Total: spendSum(b.Total)}
}
