param suffix string
param location string
param tags object
param principalId string

@secure()
param sourcePassword string

@secure()
param targetPassword string

var secretsUser = '4633458b-17de-408a-b874-0445c86b69e6' // Key Vault Secrets User

resource vault 'Microsoft.KeyVault/vaults@2023-07-01' = {
  name: 'kv-ferry-${suffix}'
  location: location
  tags: tags
  properties: {
    tenantId: subscription().tenantId
    sku: {
      family: 'A'
      name: 'standard'
    }
    enableRbacAuthorization: true
    enableSoftDelete: true
    softDeleteRetentionInDays: 7
  }
}

resource source 'Microsoft.KeyVault/vaults/secrets@2023-07-01' = if (!empty(sourcePassword)) {
  parent: vault
  name: 'source-password'
  properties: {
    value: sourcePassword
    contentType: 'password'
  }
}

resource target 'Microsoft.KeyVault/vaults/secrets@2023-07-01' = if (!empty(targetPassword)) {
  parent: vault
  name: 'target-password'
  properties: {
    value: targetPassword
    contentType: 'password'
  }
}

resource assignment 'Microsoft.Authorization/roleAssignments@2022-04-01' = {
  scope: vault
  name: guid(vault.id, principalId, secretsUser)
  properties: {
    roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', secretsUser)
    principalId: principalId
    principalType: 'ServicePrincipal'
  }
}

output name string = vault.name
