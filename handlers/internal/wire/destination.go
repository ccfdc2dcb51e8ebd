package wire

import (
	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
)

func Destination(d *models.Destination) client.Destination {
	return client.Destination{
		ID: d.ID, Kind: string(d.Kind), Name: d.Name, Events: Topics(d.Events), FromEnvironment: d.FromEnvironment(),
		LastSuccessAt: d.LastSuccessAt, LastFailureAt: d.LastFailureAt, LastFailure: d.LastFailure, CreatedBy: d.CreatedBy, CreatedAt: d.CreatedAt,
	}
}

func Topics(topics []models.Topic) []string {
	return Each(topics, func(topic *models.Topic) string { return string(*topic) })
}
