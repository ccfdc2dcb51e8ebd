package setting

import (
	"encoding/json"
	"maps"
	"time"
)

// The two fields of the API that hold an agent's limits at Shroud.
const (
	// AllLimits has them all. Sent, it replaces them, as in 1Claw's API.
	AllLimits = "shroud_config"
	// SomeLimits changes only those that it names.
	SomeLimits = "shroud_config_patch"
)

// Values is the JSON of some settings, by their names.
type Values map[string]json.RawMessage

// CopyTo sets the fields of a struct of package client that have the same names
// in JSON. The limits go inside limitsField.
func (v Values) CopyTo(target any, limitsField string) error {
	fields, limits := Values{}, Values{}
	for name, value := range v {
		if s, _ := Named(name); s.InShroudConfig {
			limits[name] = value
		} else {
			fields[name] = value
		}
	}
	if len(limits) > 0 {
		fields[limitsField] = encode(limits)
	}
	return json.Unmarshal(encode(fields), target)
}

// CopyToRequest is CopyTo for client.AgentFields, where null would leave a time unsent, and never is the zero time.
func (v Values) CopyToRequest(fields any) error {
	v = maps.Clone(v)
	for name, value := range v {
		s, _ := Named(name)
		if _, isDeadline := s.Kind.(Deadline); isDeadline && string(value) == "null" {
			v[name] = encode(time.Time{})
		}
	}
	return v.CopyTo(fields, SomeLimits)
}
