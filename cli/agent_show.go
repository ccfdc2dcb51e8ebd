package cli

import (
	"cmp"
	"encoding/json"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/services/agents/setting"
)

func showAgent(agent *client.Agent, err error) (output, error) {
	if err != nil {
		return output{}, err
	}
	asJSON, err := json.Marshal(agent)
	if err != nil {
		return output{}, err
	}
	rows := [][]string{
		{"Name", agent.Name}, {"ID", agent.ID}, {"Active", strconv.FormatBool(agent.IsActive)}, {"Last active", showTimeOrNever(agent.LastActiveAt)},
	}
	for _, s := range setting.All {
		if s.CLI.Row != "" {
			rows = append(rows, settingRows(s, gjson.GetBytes(asJSON, s.Path()))...)
		}
	}
	return output{value: agent, rows: rows, warning: agentWarnings(agent)}, nil
}

func agentWarnings(agent *client.Agent) (lines string) {
	for _, warning := range agent.Warnings {
		lines += warning + "\n"
	}
	return lines
}

func settingRows(s setting.Setting, value gjson.Result) (rows [][]string) {
	// An address is long, and is checked by eye, so each has a row.
	if _, isRecipients := s.Kind.(setting.Recipients); isRecipients {
		for _, address := range value.Get("evm").Array() {
			rows = append(rows, []string{"Allowed recipient", address.Str + " (EVM)"})
		}
		for _, address := range value.Get("solana").Array() {
			rows = append(rows, []string{"Allowed recipient", address.Str + " (Solana)"})
		}
	}
	if rows != nil {
		return rows
	}
	text := cmp.Or(showSetting(s.Kind, value), s.CLI.Unset)
	if text == "" {
		return nil
	}
	return [][]string{{s.CLI.Row, text}}
}

// showSetting is empty for a value that is not set.
func showSetting(kind setting.Kind, value gjson.Result) string {
	if value.Type == gjson.Null || value.Raw == "0" {
		return ""
	}
	switch kind.(type) {
	case setting.Recipients:
		return ""
	case setting.Budget:
		return money(value.Num).String()
	case setting.Deadline:
		return showTime(value.Time())
	case setting.List, setting.Vaults:
		var entries []string
		for _, entry := range value.Array() {
			entries = append(entries, entry.Str)
		}
		return strings.Join(entries, " ")
	}
	return value.String()
}
