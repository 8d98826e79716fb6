param suffix string
param location string
param tags object
param identityId string
param clientId string
param storageName string
param insightsName string
param vaultName string
param subnetId string
param maximumInstances int
param sourceUrl string
param targetUrl string
param sourceHasSignIn bool
param targetHasSignIn bool

resource storage 'Microsoft.Storage/storageAccounts@2024-01-01' existing = {
  name: storageName
}

resource insights 'Microsoft.Insights/components@2020-02-02' existing = {
  name: insightsName
}

resource plan 'Microsoft.Web/serverfarms@2024-04-01' = {
  name: 'plan-cqlferry-${suffix}'
  location: location
  tags: tags
  kind: 'functionapp'
  sku: {
    name: 'FC1'
    tier: 'FlexConsumption'
  }
  properties: {
    reserved: true
  }
}

resource site 'Microsoft.Web/sites@2024-04-01' = {
  name: 'cqlferry-${suffix}'
  location: location
  tags: union(tags, { 'azd-service-name': 'app' })
  kind: 'functionapp,linux'
  identity: {
    type: 'UserAssigned'
    userAssignedIdentities: {
      '${identityId}': {}
    }
  }
  properties: {
    serverFarmId: plan.id
    httpsOnly: true
    keyVaultReferenceIdentity: identityId
    virtualNetworkSubnetId: empty(subnetId) ? null : subnetId
    siteConfig: {
      minTlsVersion: '1.2'
      http20Enabled: true
    }
    functionAppConfig: {
      runtime: {
        name: 'node'
        version: '22'
      }
      deployment: {
        storage: {
          type: 'blobContainer'
          value: '${storage.properties.primaryEndpoints.blob}deployment'
          authentication: {
            type: 'UserAssignedIdentity'
            userAssignedIdentityResourceId: identityId
          }
        }
      }
      scaleAndConcurrency: {
        // One core, which is all that one Node process uses.
        instanceMemoryMB: 2048
        maximumInstanceCount: maximumInstances
        alwaysReady: [{ name: 'durable', instanceCount: 1 }]
      }
    }
  }
}

resource settings 'Microsoft.Web/sites/config@2024-04-01' = {
  parent: site
  name: 'appsettings'
  properties: {
    AzureWebJobsStorage__accountName: storage.name
    AzureWebJobsStorage__blobServiceUri: storage.properties.primaryEndpoints.blob
    AzureWebJobsStorage__queueServiceUri: storage.properties.primaryEndpoints.queue
    AzureWebJobsStorage__tableServiceUri: storage.properties.primaryEndpoints.table
    AzureWebJobsStorage__credential: 'managedidentity'
    AzureWebJobsStorage__clientId: clientId
    AZURE_CLIENT_ID: clientId
    APPLICATIONINSIGHTS_CONNECTION_STRING: insights.properties.ConnectionString
    APPLICATIONINSIGHTS_AUTHENTICATION_STRING: 'ClientId=${clientId};Authorization=AAD'
    CQLFERRY_STORE: '${storage.properties.primaryEndpoints.blob}cqlferry'
    CQLFERRY_CONNECTION_SOURCE: sourceUrl
    CQLFERRY_CONNECTION_SOURCE_PASSWORD: sourceHasSignIn ? '@Microsoft.KeyVault(VaultName=${vaultName};SecretName=source-password)' : ''
    CQLFERRY_CONNECTION_TARGET: targetUrl
    CQLFERRY_CONNECTION_TARGET_PASSWORD: targetHasSignIn ? '@Microsoft.KeyVault(VaultName=${vaultName};SecretName=target-password)' : ''
  }
}

output name string = site.name
output url string = 'https://${site.properties.defaultHostName}'
