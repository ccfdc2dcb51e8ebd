package wire

import (
	"time"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/spend/calllog"
)

func Usage(r spend.Report) client.Usage {
	out := client.Usage{
		AgentID: r.Agent.ID, Total: usageCounts(r.Total), TokensToday: r.TokensToday, CostTodayUSD: r.Days[len(r.Days)-1].Cost.USD(), DailyTokenBudget: nullIfZero(r.Agent.DailyTokenBudget),
		Groups: Each(r.Groups, func(g *models.UsageHour) client.UsageGroup {
			return client.UsageGroup{LeaseID: g.LeaseID, Model: g.Model, KeySource: string(g.KeySource), UsageCounts: usageCounts(g.UsageCounts)}
		}),
	}
	for i, counts := range r.Days {
		out.Days = append(out.Days, client.UsageDay{Date: r.From.AddDate(0, 0, i).Format(time.DateOnly), UsageCounts: usageCounts(counts)})
	}
	return out
}

func usageCounts(c models.UsageCounts) client.UsageCounts {
	return client.UsageCounts{
		Requests: c.Requests, Errors: c.Errors, InputTokens: c.InputTokens, OutputTokens: c.OutputTokens,
		CacheReadTokens: c.CacheReadTokens, CacheWriteTokens: c.CacheWriteTokens,
		EstimatedTokens: c.EstimatedTokens, TotalTokens: c.Tokens(), MeanLatencyMS: c.LatencyMS / max(c.Requests, 1),
		CostUSD: c.Cost.USD(), UnpricedRequests: c.Unpriced,
	}
}

func OrgBudget(p spend.Periods) client.OrgBudget {
	return client.OrgBudget{
		DailyBudgetUSD: p.Day.Budget.USD(), MonthlyBudgetUSD: p.Month.Budget.USD(),
		TopUpTodayUSD: p.Day.TopUp().USD(), TopUpThisMonthUSD: p.Month.TopUp().USD(),
		SpentTodayUSD: p.Day.Used.Spent.USD(), SpentThisMonthUSD: p.Month.Used.Spent.USD(), UnpricedThisMonth: p.Month.Used.Unpriced,
	}
}

func Limit(g *spend.Gauge) client.Limit {
	out := client.Limit{Scope: string(g.Scope), ScopeID: g.ScopeID, AgentName: g.AgentName, Setting: g.Setting(), ResetsAt: g.ResetsAt()}
	if g.MaxRequests > 0 {
		out.Unit = "requests"
		out.Limit = float64(g.MaxRequests)
		out.Used = float64(g.Used.Requests)
		out.Remaining = float64(max(g.MaxRequests-g.Used.Requests, 0))
	} else {
		out.Unit = "usd"
		out.Limit = g.Total().USD()
		out.TopUp = g.TopUp().USD()
		out.Used = g.Used.Spent.USD()
		out.Remaining = g.Left().USD()
		out.Held = g.Used.Held.USD()
	}
	return out
}

func dollarsOrNull(amount *models.Money) *float64 {
	if amount == nil {
		return nil
	}
	return new(amount.USD())
}

func AgentBudget(s spend.AgentBudget) client.AgentBudget {
	return client.AgentBudget{
		AgentID: s.Agent.ID, RemainingUSD: dollarsOrNull(s.Left), Limits: Each(s.Limits, Limit),
		SpentTodayUSD: s.Day.Used.Spent.USD(), SpentThisMonthUSD: s.Month.Used.Spent.USD(), UnpricedThisMonth: s.Month.Used.Unpriced,
	}
}

func OrgUsage(r spend.OrgReport) client.OrgUsage {
	convert := func(c *models.SpendCounter) client.Spend {
		out := client.Spend{Model: c.Model, Requests: c.Requests, CostUSD: c.Spent.USD(), UnpricedRequests: c.Unpriced}
		if c.Model == "" {
			out.Date = c.Period
		}
		return out
	}
	return client.OrgUsage{Days: Each(r.Days, convert), ModelsThisMonth: Each(r.Models, convert)}
}

func Price(p *models.ModelPrice) client.Price {
	out := client.Price{
		Model: p.Model, InputUSD: dollarsOrNull(p.Input), OutputUSD: dollarsOrNull(p.Output), CacheReadUSD: dollarsOrNull(p.CacheRead),
		CacheWriteUSD: dollarsOrNull(p.CacheWrite), ImageUSD: dollarsOrNull(p.Image), ImageOutputUSD: dollarsOrNull(p.ImageOutput),
		Source: "bankr", UpdatedAt: p.UpdatedAt,
	}
	if p.OrgID != "" {
		out.Source = "operator"
	}
	return out
}

func CallEvent(e *calllog.Event) client.CallEvent {
	out := client.CallEvent{
		ID: e.ID, OrgID: e.OrgID, AgentID: e.AgentID, Provider: "bankr", Model: e.Model, Action: string(e.Action),
		RequestTokens: e.RequestTokens, ResponseTokens: e.ResponseTokens, LatencyMS: e.LatencyMS, PolicyViolations: []string{},
		Timestamp: e.CreatedAt, Status: e.Status, LeaseID: nullIfZero(e.LeaseID), Reason: e.Reason,
		Metadata: client.CallMetadata{
			AgentName: e.AgentName, Route: e.Route, KeySource: string(e.KeySource), Failed: e.Failed, ErrorType: e.ErrorType, ErrorCode: e.ErrorCode,
			Estimated: e.Estimated, Unpriced: e.Unpriced > 0, Calls: e.Calls, WaitedMS: e.WaitedMS,
		},
	}
	if e.CostKnown() {
		out.CostUSD = new(e.Cost.USD())
	}
	if e.Rule != "" {
		out.PolicyViolations = []string{e.Rule}
	}
	return out
}
