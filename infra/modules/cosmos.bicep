param suffix string
param location string
param tags object
param vaultName string

resource account 'Microsoft.DocumentDB/databaseAccounts@2024-11-15' = {
  name: 'cosmos-${suffix}'
  location: location
  tags: tags
  kind: 'GlobalDocumentDB'
  properties: {
    databaseAccountOfferType: 'Standard'
    minimalTlsVersion: 'Tls12'
    capabilities: [{ name: 'EnableCassandra' }]
    locations: [{ locationName: location, failoverPriority: 0 }]
    // Quorum reads, which verify and the lists' read before a write rely on, need this level.
    consistencyPolicy: {
      defaultConsistencyLevel: 'Strong'
    }
  }
}

resource vault 'Microsoft.KeyVault/vaults@2023-07-01' existing = {
  name: vaultName
}

resource key 'Microsoft.KeyVault/vaults/secrets@2023-07-01' = {
  parent: vault
  name: 'target-password'
  properties: {
    value: account.listKeys().primaryMasterKey
    contentType: 'password'
  }
}

output url string = 'cosmos://${account.name}@${account.name}.cassandra.cosmos.azure.com'
