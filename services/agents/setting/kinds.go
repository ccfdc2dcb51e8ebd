package setting

import (
	"cmp"
	"encoding/json"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/input"
)

// Kind is the type of a setting's value. In each, Of points to the value in an
// agent, and To makes the Change to a value that was sent.
//
// A new kind needs a case in views, handlers/dashboard and cli, which each
// switch on it.
type Kind interface {
	decode(path string, sent gjson.Result) (Change, error)
	text(*models.Agent) string
	json(*models.Agent) json.RawMessage
}

func decodeFor[Sent any](to func(Sent) Change, path string, sent gjson.Result) (Change, error) {
	var value Sent
	err := input.DecodeValue(path, sent, &value)
	return to(value), err
}

func encode[T any](value T) json.RawMessage {
	text, _ := json.Marshal(value) // no kind holds what JSON cannot
	return text
}

func blankIfZero(number string) string {
	if number == "0" {
		return ""
	}
	return number
}

// Switch is on or off.
type Switch struct {
	Of      func(*models.Agent) *bool
	Default bool
}

func (k Switch) To(on bool) Change {
	return func(_ string, agent *models.Agent, _ time.Time) error {
		*k.Of(agent) = on
		return nil
	}
}

func (k Switch) decode(path string, sent gjson.Result) (Change, error) {
	if sent.Type == gjson.Null {
		return func(string, *models.Agent, time.Time) error { return nil }, nil
	}
	return decodeFor(k.To, path, sent)
}

func (k Switch) text(agent *models.Agent) string          { return strconv.FormatBool(*k.Of(agent)) }
func (k Switch) json(agent *models.Agent) json.RawMessage { return encode(*k.Of(agent)) }

// Text is a line of text, or several.
type Text struct {
	Of        func(*models.Agent) *string
	Clean     func(field, text string) (string, error)
	Multiline bool
}

func (k Text) To(text string) Change {
	return func(field string, agent *models.Agent, _ time.Time) (err error) {
		*k.Of(agent), err = k.Clean(field, text)
		return err
	}
}

func (k Text) decode(path string, sent gjson.Result) (Change, error) {
	return decodeFor(k.To, path, sent)
}

func (k Text) text(agent *models.Agent) string          { return *k.Of(agent) }
func (k Text) json(agent *models.Agent) json.RawMessage { return encode(*k.Of(agent)) }

// Count is a whole number. Zero is no limit.
type Count struct {
	Of  func(*models.Agent) *int64
	Max int64
}

func (k Count) To(count int64) Change {
	return func(field string, agent *models.Agent, _ time.Time) (err error) {
		*k.Of(agent), err = input.InRange(field, count, 0, k.Max)
		return err
	}
}

func (k Count) decode(path string, sent gjson.Result) (Change, error) {
	return decodeFor(k.To, path, sent)
}

func (k Count) text(agent *models.Agent) string          { return blankIfZero(string(k.json(agent))) }
func (k Count) json(agent *models.Agent) json.RawMessage { return encode(*k.Of(agent)) }

// Seconds is a length of time.
type Seconds struct {
	Of                func(*models.Agent) *int
	Min, Max, Default int
}

// To takes nil for the default.
func (k Seconds) To(seconds *int) Change {
	return func(field string, agent *models.Agent, _ time.Time) (err error) {
		*k.Of(agent), err = input.SecondsInRange(field, input.Or(seconds, k.Default), k.Min, k.Max)
		return err
	}
}

func (k Seconds) decode(path string, sent gjson.Result) (Change, error) {
	return decodeFor(k.To, path, sent)
}

func (k Seconds) text(agent *models.Agent) string          { return blankIfZero(string(k.json(agent))) }
func (k Seconds) json(agent *models.Agent) json.RawMessage { return encode(*k.Of(agent)) }

// Budget is an amount of dollars. Zero is no limit.
type Budget struct {
	Of func(*models.Agent) *models.Money
}

func (k Budget) To(amount input.Dollars) Change {
	return func(field string, agent *models.Agent, _ time.Time) (err error) {
		*k.Of(agent), err = input.Money(field, amount)
		return err
	}
}

func (k Budget) decode(path string, sent gjson.Result) (Change, error) {
	return decodeFor(k.To, path, sent)
}

func (k Budget) text(agent *models.Agent) string { return blankIfZero(k.Of(agent).Decimal()) }

func (k Budget) json(agent *models.Agent) json.RawMessage {
	return json.RawMessage(k.Of(agent).Decimal())
}

// List is some lines of text, without repeats.
type List struct {
	Of    func(*models.Agent) *models.List[string]
	Max   int
	Clean func(field, entry string) (string, error)
	// OneWordEach has forms and flags split their text with input.Words.
	OneWordEach bool
}

func (k List) To(entries []string) Change {
	return func(field string, agent *models.Agent, _ time.Time) (err error) {
		*k.Of(agent), err = input.List(field, entries, k.Max, k.Clean)
		return err
	}
}

func (k List) decode(path string, sent gjson.Result) (Change, error) {
	return decodeFor(k.To, path, sent)
}

func (k List) text(agent *models.Agent) string          { return strings.Join(*k.Of(agent), ", ") }
func (k List) json(agent *models.Agent) json.RawMessage { return encode(neverNil(*k.Of(agent))) }

// neverNil makes an empty list [] in JSON.
func neverNil(entries []string) []string { return append([]string{}, entries...) }

// Vaults is a List of vaults' ids. People choose them by name.
type Vaults struct{ List }

// Deadline is a time that lies ahead, or never.
type Deadline struct {
	Of func(*models.Agent) **time.Time
}

// To takes nil for never.
func (k Deadline) To(at *time.Time) Change {
	return func(field string, agent *models.Agent, now time.Time) (err error) {
		current := *k.Of(agent)
		// A client that sends the whole agent back may repeat a time that has passed.
		if at != nil && current != nil && at.Equal(*current) {
			return nil
		}
		*k.Of(agent), err = input.Deadline(field, at, now)
		return err
	}
}

func (k Deadline) decode(path string, sent gjson.Result) (Change, error) {
	return decodeFor(k.To, path, sent)
}

func (k Deadline) text(agent *models.Agent) string          { return models.TimeField(*k.Of(agent)) }
func (k Deadline) json(agent *models.Agent) json.RawMessage { return encode(*k.Of(agent)) }

// Access is a level of use of Bankr's Agent and Wallet APIs.
type Access struct {
	Of func(*models.Agent) *models.APIAccess
}

func (k Access) To(access models.APIAccess) Change {
	return func(field string, agent *models.Agent, _ time.Time) (err error) {
		*k.Of(agent), err = input.Choice(field, cmp.Or(access, models.AccessNone), models.APIAccesses...)
		return err
	}
}

func (k Access) decode(path string, sent gjson.Result) (Change, error) {
	return decodeFor(k.To, path, sent)
}

func (k Access) text(agent *models.Agent) string          { return string(*k.Of(agent)) }
func (k Access) json(agent *models.Agent) json.RawMessage { return encode(*k.Of(agent)) }
