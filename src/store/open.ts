import type { TokenCredential } from '@azure/identity';
import type { StoragePipelineOptions } from '@azure/storage-blob';
import { UsageError } from '../support/errors.js';
import type { PatienceLimits } from './blob-patience.js';
import { FolderStore } from './folder-store.js';
import type { Store } from './store.js';

export interface StoreOptions {
  /** Signs in to a Blob URL that carries no shared access signature. Default: `DefaultAzureCredential`. */
  credential?: TokenCredential;
  patience?: PatienceLimits;
}

export const DEFAULT_STORE = '.cqlferry';
const DEFAULT_CONTAINER = 'cqlferry';
const CONNECTION_STRING = /(^|;)\s*(AccountName|BlobEndpoint|UseDevelopmentStorage)=/i;
// The store retries by itself, as it has to know when a write is a repeat.
const PIPELINE: StoragePipelineOptions = { retryOptions: { maxTries: 1 } };

/** Opens a folder, a Blob Storage URL (of an account, a container or a folder in one) or a connection string. */
export async function openStore(location: string, options: StoreOptions = {}): Promise<Store> {
  if (CONNECTION_STRING.test(location)) return openConnectionString(location, options);
  if (/^https?:\/\//i.test(location)) return openBlobUrl(location, options);
  if (location === '' || /^\w{2,}:\/\//.test(location)) {
    throw new UsageError('The store must be a folder, an https:// Blob Storage URL or a storage connection string.');
  }
  return new FolderStore(location);
}

/** What another process opens the same store with. A program may have changed its working folder by then. */
export function locationForWorkers(store: Store, given: string): string {
  return store instanceof FolderStore ? store.location : given;
}

/** The store of a function app: `CQLFERRY_STORE`, or else a container in the app's own storage account. */
export async function storeFromEnvironment(
  env: Record<string, string | undefined>,
  options: StoreOptions = {},
): Promise<Store> {
  const account = env.AzureWebJobsStorage__accountName;
  const accountUrl = env.AzureWebJobsStorage__blobServiceUri ?? (account && `https://${account}.blob.core.windows.net`);
  const location = env.CQLFERRY_STORE || env.AzureWebJobsStorage || accountUrl;
  if (!location)
    throw new UsageError('No store is set; give the setting CQLFERRY_STORE the URL of a Blob Storage container.');
  if (location.startsWith('@Microsoft.KeyVault(')) {
    throw new UsageError(
      "The store's setting is a Key Vault reference that Azure did not resolve; check the secret and the app's access to it.",
    );
  }
  return openStore(location, options);
}

// The Azure packages take longer to load than a small migration takes to run, so they load only when used.
async function openConnectionString(text: string, { patience }: StoreOptions): Promise<Store> {
  const [{ BlobServiceClient }, { BlobStore }] = await Promise.all([
    import('@azure/storage-blob'),
    import('./blob-store.js'),
  ]);
  try {
    const container = BlobServiceClient.fromConnectionString(text, PIPELINE).getContainerClient(DEFAULT_CONTAINER);
    return new BlobStore(container, '', patience);
  } catch {
    throw new UsageError(
      "The store's connection string is not complete; copy it again from the storage account's access keys.",
    );
  }
}

async function openBlobUrl(text: string, options: StoreOptions): Promise<Store> {
  if (!URL.canParse(text))
    throw new UsageError("The store's URL is not valid; write it as https://ACCOUNT.blob.core.windows.net/CONTAINER.");
  const [{ ContainerClient }, { BlobStore }] = await Promise.all([
    import('@azure/storage-blob'),
    import('./blob-store.js'),
  ]);
  const url = new URL(text);
  const parts = url.pathname.split('/').filter(Boolean);
  // An emulator has the account's name in the path.
  const accountPath = /^([\d.]+|localhost|\[.*\])$/.test(url.hostname) ? parts.splice(0, 1) : [];
  const [container = DEFAULT_CONTAINER, ...folder] = parts;
  url.pathname = [...accountPath, container].join('/');

  let credential = options.credential;
  if (url.searchParams.has('sig')) {
    credential = undefined;
  } else if (url.protocol === 'http:') {
    throw new UsageError(
      'An identity signs in over https only; give the store an https:// URL, or a connection string.',
    );
  } else {
    credential ??= new (await import('@azure/identity')).DefaultAzureCredential();
  }
  const client = new ContainerClient(url.href, credential, PIPELINE);
  return new BlobStore(client, decodeURIComponent(folder.join('/')), options.patience);
}
